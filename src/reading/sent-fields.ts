import { createRecord } from '../form/grouping';
import type { Fields } from '../form/shapes';
import { type FormPart, groupFields } from './assemble';

/** Not a WeakMap, whose entry would keep a request's buffers alive through minor garbage collections. */
const SENT_PARTS = Symbol('partwise.sentParts');

interface Holder {
  [SENT_PARTS]?: { parts: readonly FormPart[]; nested: boolean };
}

/** Notes a request's text fields for `store()`. */
export function rememberFields(
  req: object,
  parts: readonly FormPart[],
  { nested }: { nested: boolean },
): void {
  if (Object.isExtensible(req)) (req as Holder)[SENT_PARTS] = { parts, nested };
}

export function sentFieldsOf(req: object | undefined): Fields {
  const sent = (req as Holder | undefined)?.[SENT_PARTS];
  return sent ? (groupFields(sent.parts, sent) as Fields) : createRecord();
}
