import { malformed, quote } from '../errors';
import { BACKSLASH, LF, QUOTE } from '../text/ascii';

/** Like `JSON.parse`, but the error is a 400 that says where the text is broken, without quoting it. */
export function parseJson(text: string, fieldName?: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    const subject = fieldName === undefined ? 'The body' : `The content of ${quote(fieldName)}`;
    throw malformed(`${subject} is not valid JSON. ${describeError(text)}`, { fieldName, cause });
  }
}

function describeError(text: string): string {
  const position = findError(text);
  let line = 1;
  let lineStart = 0;
  for (let at = 0; at < position; at++) {
    if (text.charCodeAt(at) !== LF) continue;
    line++;
    lineStart = at + 1;
  }
  const what = position < text.length ? 'The error is' : 'It ends too early,';
  return `${what} at position ${position} (line ${line}, column ${position - lineStart + 1}).`;
}

const SCALAR = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/** The index of the first token that does not fit. V8's own message often leaves it out. */
function findError(text: string): number {
  const closers: string[] = [];
  let expected: 'value' | 'key' | 'colon' | 'comma' = 'value';
  let mayClose = false;
  let at = 0;
  while (at < text.length) {
    const character = text.charAt(at);
    if (' \t\r\n'.includes(character)) {
      at++;
      continue;
    }
    const opens: boolean = expected === 'value' && (character === '{' || character === '[');
    if (opens) {
      closers.push(character === '{' ? '}' : ']');
      expected = character === '{' ? 'key' : 'value';
    } else if (mayClose && character === closers.at(-1)) {
      closers.pop();
      expected = 'comma';
    } else if (expected === 'comma' && character === ',' && closers.length > 0) {
      expected = closers.at(-1) === '}' ? 'key' : 'value';
    } else if (expected === 'colon' && character === ':') {
      expected = 'value';
    } else if (character === '"' && (expected === 'key' || expected === 'value')) {
      at = endOfString(text, at + 1);
      if (text[at] !== '"') return at;
      expected = expected === 'key' ? 'colon' : 'comma';
    } else {
      if (expected !== 'value' || !matchesAt(SCALAR, text, at)) return at;
      at = SCALAR.lastIndex - 1;
      expected = 'comma';
    }
    mayClose = opens || expected === 'comma';
    at++;
  }
  return at;
}

/** The index of the closing quote, or of the first character that a string cannot hold. */
function endOfString(text: string, start: number): number {
  let at = start;
  for (let code = text.charCodeAt(at); code >= 0x20 && code !== QUOTE; code = text.charCodeAt(at)) {
    if (code !== BACKSLASH) at++;
    else if (matchesAt(ESCAPE, text, at)) at = ESCAPE.lastIndex;
    else break;
  }
  return at;
}

function matchesAt(pattern: RegExp, text: string, at: number): boolean {
  pattern.lastIndex = at;
  return pattern.test(text);
}
