import { malformed, MultipartError } from '../errors';
import { parseJson } from './parse-json';

const MAX_JSON_DEPTH = 64;
const VALUES_PER_PART = 20;

/**
 * Parses the JSON text of one request. Megabytes of `[{},{},…]` would take a second and many times
 * their size in memory, so the values are counted before parsing.
 */
export class JsonReader {
  private readonly limit: number;
  private count = 0;

  constructor(maxParts: number) {
    this.limit = Math.max(maxParts, 1000) * VALUES_PER_PART;
  }

  /** Undefined unless the text is JSON that begins with `opening`. */
  read(text: string, opening: '{' | '[' | ''): unknown {
    const json = text.trimStart();
    if (!json.startsWith(opening) || this.measureDepth(json) > MAX_JSON_DEPTH) return undefined;
    try {
      return JSON.parse(json);
    } catch {
      return undefined;
    }
  }

  /** Reads a whole body. Unlike `read`, it throws a 400 for text that it cannot parse. */
  readBody(text: string): unknown {
    const json = text.startsWith('\ufeff') ? text.slice(1) : text;
    if (this.measureDepth(json) > MAX_JSON_DEPTH) throw jsonTooDeep();
    return parseJson(json);
  }

  private measureDepth(json: string): number {
    let depth = 0;
    for (let at = 0; at < json.length && depth <= MAX_JSON_DEPTH; at++) {
      const character = json[at];
      if (character === '"') at = endOfString(json, at);
      else if (character === '}' || character === ']') depth--;
      else if (character === ',' || character === '{' || character === '[') {
        if (character !== ',') depth++;
        if (++this.count > this.limit) throw tooManyJsonValues(this.limit);
      }
    }
    return depth;
  }
}

/** The index of the quote that closes a string, or the text's length. */
function endOfString(json: string, opening: number): number {
  const quote = json.indexOf('"', opening + 1);
  if (quote < 0) return json.length;
  if (json[quote - 1] !== '\\') return quote;
  for (let at = opening + 1; at < json.length; at++) {
    if (json[at] === '"') return at;
    if (json[at] === '\\') at++;
  }
  return json.length;
}

function tooManyJsonValues(limit: number): MultipartError {
  const message = `The JSON has more values than the limit of ${limit}. Send fewer, or send it as a file.`;
  return new MultipartError('FIELD_TOO_LARGE', message, { limit });
}

export function jsonTooDeep(): MultipartError {
  const message = `The JSON is nested deeper than the limit of ${MAX_JSON_DEPTH} levels.`;
  return malformed(message, { limit: MAX_JSON_DEPTH });
}
