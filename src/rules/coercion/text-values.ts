import { MultipartError } from '../../errors';

/** HTML's "valid floating-point number". */
const DECIMAL = /^-?(\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i;
/** No number needs more characters, and longer text is not worth a look. */
const MAX_NUMBER_LENGTH = 400;
const EXACT_DIGITS = 15;

export function toNumber(text: string): number | undefined {
  const digits = text.length <= MAX_NUMBER_LENGTH ? DECIMAL.exec(text)?.[1] : undefined;
  const number = digits === undefined ? NaN : Number(text);
  if (digits === undefined || !Number.isFinite(number)) return undefined;
  const losesDigits = Math.abs(number) > Number.MAX_SAFE_INTEGER && digits.length > EXACT_DIGITS;
  return losesDigits ? undefined : number;
}

const BOOLEANS = new Map([
  ...['on', 'true', '1'].map((text) => [text, true] as const),
  ...['off', 'false', '0'].map((text) => [text, false] as const),
]);

export function toBoolean(text: string): boolean | undefined {
  return BOOLEANS.get(text);
}

const MAX_JSON_DEPTH = 64;
const VALUES_PER_PART = 20;

/**
 * Reads the JSON text of one form. Megabytes of `[{},{},…]` would take a second and many times
 * their size, so the values are counted first.
 */
export class JsonReader {
  private readonly limit: number;
  private count = 0;

  constructor(maxParts: number) {
    this.limit = Math.max(maxParts, 1000) * VALUES_PER_PART;
  }

  /** Undefined unless the text is a JSON object or array, whichever `opening` asks for. */
  read(text: string, opening: '{' | '['): unknown {
    const json = text.trimStart();
    if (!json.startsWith(opening) || this.measureDepth(json) > MAX_JSON_DEPTH) return undefined;
    try {
      return JSON.parse(json);
    } catch {
      return undefined;
    }
  }

  private measureDepth(json: string): number {
    let depth = 0;
    let isInString = false;
    for (let at = 0; at < json.length && depth <= MAX_JSON_DEPTH; at++) {
      const character = json[at];
      if (character === '"') isInString = !isInString;
      else if (isInString) at += character === '\\' ? 1 : 0;
      else if (character === '}' || character === ']') depth--;
      else if (character === ',' || character === '{' || character === '[') {
        if (character !== ',') depth++;
        if (++this.count > this.limit) throw tooManyJsonValues(this.limit);
      }
    }
    return depth;
  }
}

function tooManyJsonValues(limit: number): MultipartError {
  const message = `The JSON in the form has more values than the limit of ${limit}. Send it as a file.`;
  return new MultipartError('FIELD_TOO_LARGE', message, { limit });
}
