import { isToken, trimBlanks } from '../text/ascii';

export const FORM_DATA = 'multipart/form-data';
export const OCTET_STREAM = 'application/octet-stream';

/** What stands before a header's parameters, in lower case. */
export function leadingValue(header: string): string {
  const end = header.indexOf(';');
  return trimBlanks(end < 0 ? header : header.slice(0, end)).toLowerCase();
}

export function isMediaType(text: string): boolean {
  const slash = text.indexOf('/');
  return slash > 0 && isToken(text.slice(0, slash)) && isToken(text.slice(slash + 1));
}

/** Whether `type` is one of `patterns`, which may be `type/*`. All are in lower case. */
export function matchesType(patterns: readonly string[], type: string): boolean {
  return patterns.some((pattern) =>
    pattern.endsWith('/*')
      ? pattern === '*/*' || type.startsWith(pattern.slice(0, -1))
      : pattern === type,
  );
}
