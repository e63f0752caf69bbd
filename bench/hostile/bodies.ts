import { BOUNDARY, fileHead } from '../support/workloads';

const OPEN = `--${BOUNDARY}\r\n`;
const CLOSE = `\r\n--${BOUNDARY}--\r\n`;
const DISPOSITION = `${OPEN}Content-Disposition: form-data; name=`;
const FILE = fileHead('f', 'a', 'text/plain');

export interface HostileBody {
  before: string;
  /** Repeated until the body has its size. */
  unit: string;
  after: string;
  size: number;
  chunkSize?: number;
}

function repeated(before: string, unit: string, after: string, size = 1e6): HostileBody {
  return { before, unit, after, size };
}

export const HOSTILE_BODIES: Record<string, HostileBody> = {
  'one endless header': repeated(`${DISPOSITION}"a"\r\nX: `, 'x', ''),
  'endless header lines': repeated(`${DISPOSITION}"a"`, '\r\nX: y', `\r\n\r\n${CLOSE}`, 1e5),
  'endless folding': repeated(`${DISPOSITION}"a"\r\nX: y`, '\r\n z', `\r\n\r\n${CLOSE}`, 1e5),
  'a long preamble': repeated('', '\r\n', `${FILE}${CLOSE}`),
  'empty parts': repeated('', `${DISPOSITION}"a"\r\n\r\n\r\n`, CLOSE.slice(2), 5e5),
  'near-delimiters': repeated(FILE, `\r\n--${BOUNDARY.slice(0, -1)}`, CLOSE),
  'boundaries that are no delimiter': repeated(FILE, `\r\n--${BOUNDARY} -`, CLOSE),
  dashes: repeated(FILE, '-', CLOSE),
  quotes: repeated(`${DISPOSITION}"`, '" ', `"\r\n\r\n${CLOSE}`),
  backslashes: repeated(`${DISPOSITION}"`, '\\', `"\r\n\r\n${CLOSE}`, 2e5),
  'escaped closing quotes': repeated(`${DISPOSITION}a`, '; x="\\"', `\r\n\r\n${CLOSE}`),
  padding: repeated(`${FILE}\r\n--${BOUNDARY}`, ' \t', `x${CLOSE}`),
  'one byte at a time': { ...repeated(FILE, 'x', CLOSE, 5e5), chunkSize: 1 },
};
