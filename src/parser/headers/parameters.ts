import { malformed, quote } from '../../errors';
import {
  BACKSLASH,
  EQUALS,
  isBlank,
  isToken,
  QUOTE,
  SEMICOLON,
  trimBlanks,
} from '../../text/ascii';
import type { Warn } from '../warnings';

/** Parameters by lower-case name. */
export type HeaderParameters = Map<string, string>;

/** Different parsers could pick different values for these, so a repeat is rejected. */
const UNIQUE = new Set(['boundary', 'name', 'name*', 'filename', 'filename*']);
/**
 * These may be repeated with the same value. Ktor puts its own disposition before the one that an
 * app gives.
 */
const MAY_REPEAT = new Set(['name', 'filename']);
const MAY_HOLD_SEMICOLON = new Set(['name', 'filename', 'filename*']);

/** Reads the `; name=value` pairs of a header. Of other repeated names, the first counts. */
export function parseParameters(header: string, warn: Warn): HeaderParameters {
  const parameters: HeaderParameters = new Map();
  let at = endOfParameter(header, 0);
  while (at < header.length) {
    const nameStart = ++at;
    while (at < header.length && !endsName(header.charCodeAt(at))) at++;
    if (header.charCodeAt(at) !== EQUALS) continue;
    const name = trimBlanks(header.slice(nameStart, at)).toLowerCase();

    const start = skipBlanks(header, at + 1);
    let value: string;
    if (header.charCodeAt(start) === QUOTE) {
      const close = findClosingQuote(header, start + 1, warn);
      value = header.slice(start + 1, close).replace(/\\([\\"])/g, '$1');
      at = endOfParameter(header, close);
    } else {
      at = endOfParameter(header, start);
      if (MAY_HOLD_SEMICOLON.has(name)) at = endOfBareName(header, at, warn);
      value = trimBlanks(header.slice(start, at));
    }

    const earlier = parameters.get(name);
    if (earlier === undefined) parameters.set(name, value);
    else if (earlier === value && MAY_REPEAT.has(name)) {
      warn('REPEATED_HEADER', `A header gives the same ${quote(name)} twice.`);
    } else if (UNIQUE.has(name)) throw malformed(`A header gives its ${quote(name)} twice.`);
  }
  return parameters;
}

/**
 * Browsers do not escape backslashes, and some libraries do not escape quotes. So a quote closes
 * the value only at the end of a parameter, and `\"` closes it if nothing else would.
 */
function findClosingQuote(header: string, start: number, warn: Warn): number {
  let escapedClose = -1;
  let warned = false;
  for (let at = start; at < header.length; at++) {
    const code = header.charCodeAt(at);
    if (code === BACKSLASH) {
      const next = header.charCodeAt(at + 1);
      if (next === QUOTE || next === BACKSLASH) at++;
      if (next === QUOTE && endsParameter(header, at + 1)) escapedClose = at;
    } else if (code === QUOTE) {
      if (endsParameter(header, at + 1)) return at;
      if (escapedClose >= 0) return escapedClose;
      if (!warned) warn('UNESCAPED_QUOTE', 'A quoted value holds a quote that is not escaped.');
      warned = true;
    }
  }
  if (escapedClose >= 0) return escapedClose;
  throw malformed(`A quoted value has no closing quote in ${quote(header)}.`);
}

/** grammY quotes no filename. So text after a `;` that is no parameter still belongs to the value. */
function endOfBareName(header: string, firstEnd: number, warn: Warn): number {
  let end = firstEnd;
  for (let at = firstEnd; at < header.length;) {
    const piece = header.slice(at + 1, (at = endOfParameter(header, at + 1)));
    const equals = piece.indexOf('=');
    if (equals > 0 && isToken(trimBlanks(piece.slice(0, equals)))) break;
    const text = trimBlanks(piece);
    // Ktor begins a second disposition here.
    if (text === 'form-data' && at < header.length) break;
    if (text !== '') end = at;
  }
  if (end > firstEnd) warn('UNQUOTED_SEMICOLON', 'A name holds a semicolon, but is not quoted.');
  return end;
}

function endsName(code: number): boolean {
  return code === EQUALS || code === SEMICOLON;
}

function endsParameter(header: string, from: number): boolean {
  const at = skipBlanks(header, from);
  return at === header.length || header.charCodeAt(at) === SEMICOLON;
}

function endOfParameter(header: string, from: number): number {
  const at = header.indexOf(';', from);
  return at < 0 ? header.length : at;
}

function skipBlanks(header: string, from: number): number {
  let at = from;
  while (isBlank(header.charCodeAt(at))) at++;
  return at;
}
