import { gzipSync } from 'node:zlib';
import { diskStorage, type Options, tempStorage, urlencoded } from 'partwise/core';
import { z } from 'zod';

/** A body just under the default limit: one unit of text, repeated in one place. */
export interface Recipe {
  place: keyof typeof PLACES;
  /** In Latin-1. `@` stands for the boundary, and `#` for a number that counts up. */
  unit: string;
  boundary?: string;
  setup?: keyof typeof SETUPS;
  isGzipped?: boolean;
}

const SIZE = 10 * 1024 * 1024 - 2000;
const HEAD_SIZE = 16_000;

/** Gives the unit, repeated up to a size. */
type Fill = (size: number) => string;

const part = (parameters: string, lines: string, content: string): string =>
  `--@\r\nContent-Disposition: form-data; ${parameters}\r\n${lines}\r\n${content}\r\n`;
const field = (name: string, content = 'v', lines = ''): string =>
  part(`name="${name}"`, lines, content);
const file = (content: string, lines = ''): string =>
  part('name="f"; filename="a"', lines, content);
const times = (count: number, make: (index: number) => string): string =>
  Array.from({ length: count }, (_, index) => make(index)).join('');
const form = (parts: string): string => `${parts}--@--\r\n`;
const charset = (label: string): string => field('_charset_', label);
const encoded = (name: string): string => `Content-Transfer-Encoding: ${name}\r\n`;
const NESTED = 'Content-Type: multipart/mixed; boundary=n\r\n';

/** Heads of the largest size, and of a size at which a thousand fit their shared allowance. */
function heads(make: (text: string, index: number) => string, first = ''): (fill: Fill) => string {
  return (fill) => {
    const [long, short] = [fill(HEAD_SIZE), fill(1500)];
    return form(first + times(900, (index) => make(index % 3 === 2 ? long : short, index)));
  };
}

export const PLACES = {
  file: (fill: Fill) => form(file(fill(SIZE))),
  files: (fill: Fill) => form(file(fill(SIZE / 100 - 400)).repeat(100)),
  field: (fill: Fill) => form(field('f', fill(SIZE))),
  'JSON fields': (fill: Fill) =>
    form(field('f', `[${fill(39_000)}0]`) + field('g', fill(SIZE - 40_000))),
  fields: (fill: Fill) => form(field('f', fill(SIZE / 1000 - 400)).repeat(1000)),
  'Shift_JIS field': (fill: Fill) => form(charset('shift_jis') + field('f', fill(SIZE))),
  'GB18030 fields': (fill: Fill) =>
    form(charset('gb18030') + field('f', fill(SIZE / 1000 - 400)).repeat(999)),
  preamble: (fill: Fill) => `${fill(SIZE)}\r\n${form(field('f'))}`,
  epilogue: (fill: Fill) => form(field('f')) + fill(SIZE),
  base64: (fill: Fill) => form(file(fill(SIZE), encoded('base64'))),
  'quoted-printable': (fill: Fill) => form(field('f', fill(SIZE), encoded('quoted-printable'))),
  nested: (fill: Fill) => {
    const lines = encoded('quoted-printable');
    return form(field('f', `--n\r\n${lines}\r\n${fill(SIZE)}\r\n--n--`, NESTED + lines));
  },
  'header lines': heads((text, index) => field(`f${index}`, 'v', `${text.trimEnd()}\r\n`)),
  'Shift_JIS header lines': heads(
    (text) => field('f', 'v', `${text.trimEnd()}\r\n`),
    charset('shift_jis'),
  ),
  'header value': heads((text) => field('f', 'v', `Content-Type: a/b${text}\r\n`)),
  parameters: heads((text) => part(`name=f${text}`, '', 'v')),
  names: heads((text) => field(text)),
  filenames: heads((text) => part(`name="f"; filename="${text}"`, 'Content-Type: a/b\r\n', 'v')),
  'extended names': heads((text) => part(`name*=l1''${text}`, '', 'v')),
  'names between files': (fill: Fill) =>
    form(times(500, (index) => field(`f${index}${'[a]'.repeat(9)}[${fill(3500)}]`) + file('v'))),
  urlencoded: (fill: Fill) => `f=${fill(SIZE)}`,
  'urlencoded name': (fill: Fill) => `f${fill(SIZE)}`,
};

export const SETUPS = {
  default: (): Options => ({}),
  disk: (directory: string): Options => ({ storage: diskStorage({ directory }) }),
  temporary: (directory: string): Options => ({ storage: tempStorage({ directory }) }),
  verifyContent: (): Options => ({ verifyContent: true, filterFile: () => false }),
  coerce: (): Options => ({
    schema: z.object({ f: z.array(z.number()) }),
    coerce: true,
    allErrors: true,
    maxFileSize: 100,
  }),
  'nested, with a hook': (): Options => ({
    nested: true,
    decodeFilenames: true,
    filterFile: (_file, { fields }) => 'keep' in fields,
  }),
};

export function optionsFor({ setup = 'default' }: Recipe, directory: string): Options {
  return { decoders: [urlencoded()], ...SETUPS[setup](directory) };
}

export function cook(recipe: Recipe): { body: Buffer; headers: Record<string, string> } {
  const { place, boundary = 'XbOuNdArYx', isGzipped } = recipe;
  const unit = recipe.unit.replaceAll('@', boundary);
  const fill: Fill = (size) => {
    const isNumbered = unit.includes('#') && size <= HEAD_SIZE;
    if (!isNumbered) return unit.repeat(Math.floor(size / unit.length));
    const count = Math.floor(size / unit.replaceAll('#', '000').length);
    return times(count, (index) => unit.replaceAll('#', index.toString(36)));
  };
  const plain = Buffer.from(PLACES[place](fill).replaceAll('@', boundary), 'latin1');
  const type = place.startsWith('urlencoded')
    ? 'application/x-www-form-urlencoded'
    : `multipart/form-data; boundary=${boundary}`;
  return isGzipped
    ? { body: gzipSync(plain), headers: { 'content-type': type, 'content-encoding': 'gzip' } }
    : { body: plain, headers: { 'content-type': type } };
}

export const PLAIN: Recipe = { place: 'file', unit: 'a' };
