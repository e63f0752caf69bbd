import { malformed, MultipartError } from '../../errors';
import { FORM_DATA, leadingValue, withoutStrayCommas } from '../../media-types/media-type';
import type { Warn } from '../warnings';
import { type HeaderParameters, parseParameters } from './parameters';

const STANDARD_BOUNDARY_LENGTH = 70;
const MAX_BOUNDARY_LENGTH = 256;

const USUAL_PREFIX = `${FORM_DATA}; boundary=`;
const USUAL_TYPE = /^multipart\/form-data;/;
const USUAL_HEADER = /^multipart\/form-data; boundary=[\w-]+$/;

/** The type in lower case, without parameters. Empty if there is no header. */
export function mediaTypeOf(header: string | undefined = ''): string {
  return USUAL_TYPE.test(header) ? FORM_DATA : leadingValue(withoutStrayCommas(header));
}

/** Gives no warnings. Those are given once, when the boundary is read. */
export function parametersOf(header: string): HeaderParameters {
  return parseParameters(withoutStrayCommas(header), () => undefined);
}

export function boundaryOf(header: string, warn: Warn): string {
  const isShort = header.length <= USUAL_PREFIX.length + STANDARD_BOUNDARY_LENGTH;
  if (isShort && USUAL_HEADER.test(header)) return header.slice(USUAL_PREFIX.length);

  const repaired = withoutStrayCommas(header);
  if (repaired !== header) {
    warn('STRAY_COMMA', 'The Content-Type header has a comma that does not belong.');
  }
  const boundary = parseParameters(repaired, warn).get('boundary');
  if (!boundary) {
    throw new MultipartError(
      'MISSING_BOUNDARY',
      'The Content-Type header has no boundary. Do not set that header by hand: let the browser ' +
        'or client library set it, and it will add the boundary.',
    );
  }
  if (boundary.length > MAX_BOUNDARY_LENGTH) {
    throw malformed(`The boundary is longer than ${MAX_BOUNDARY_LENGTH} characters.`);
  }
  if (/[^\t\x20-\xff]/.test(boundary)) {
    throw malformed('The boundary holds a character that a header cannot carry.');
  }
  if (boundary.length > STANDARD_BOUNDARY_LENGTH) {
    warn('LONG_BOUNDARY', `The boundary is longer than ${STANDARD_BOUNDARY_LENGTH} characters.`);
  }
  return boundary;
}
