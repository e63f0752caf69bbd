import { quote } from '../errors';
import { isToken } from '../text/ascii';

/** As browsers write names and filenames (HTML, "multipart/form-data encoding algorithm"). */
export function quoteName(name: string): string {
  return `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
}

export function formatParameter(name: string, value: string): string {
  checkHeader(name, value);
  return `; ${name}=${isToken(value) ? value : `"${value.replace(/["\\]/g, '\\$&')}"`}`;
}

/** The lines, each with its line end, and the blank line after them. */
export function formatHeaders(headers: Record<string, string>): Buffer {
  const lines = Object.entries(headers).map(([name, value]) => {
    checkHeader(name, value);
    return `${name}: ${value}\r\n`;
  });
  return Buffer.from(`${lines.join('')}\r\n`);
}

export function findHeader(headers: Record<string, string>, name: string): string | undefined {
  return Object.entries(headers).find(([key]) => key.toLowerCase() === name)?.[1];
}

function checkHeader(name: string, value: unknown): void {
  if (!isToken(name) || name.startsWith('--')) {
    throw new TypeError(`${quote(name)} cannot be the name of a header or a parameter.`);
  }
  if (typeof value !== 'string' || /[\r\n]/.test(value)) {
    throw new TypeError(`The value of ${quote(name)} must be a string without line breaks.`);
  }
}
