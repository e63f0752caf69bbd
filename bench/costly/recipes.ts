import { gzipSync } from 'node:zlib';
import { diskStorage, json, type Options, tempStorage, urlencoded } from 'partwise/core';
import { z } from 'zod';

/** A body just under the default limit: one unit of text, repeated in one place. */
export interface Recipe {
  place: keyof typeof PLACES;
  /** In Latin-1. `@` stands for the boundary, and `#` for a number that counts up. */
  unit: string;
  boundary?: string;
  /** Sets of options, which are combined. */
  setups?: (keyof typeof SETUPS)[];
  /** The `charset` parameter of the request. */
  requestCharset?: string;
  /** Multiplies the size of the body, the number of its parts, and the limits. */
  scale?: number;
  isGzipped?: boolean;
}

const SIZE = 10 * 1024 * 1024 - 2000;
const HEAD_SIZE = 16_000;

/** Gives the unit, repeated up to a size. */
type Fill = (size: number) => string;
type Place = (fill: Fill, scale: number) => string;

const part = (parameters: string, lines: string, content: string): string =>
  `--@\r\nContent-Disposition: form-data; ${parameters}\r\n${lines}\r\n${content}\r\n`;
const field = (name: string, content = 'v', lines = ''): string =>
  part(`name="${name}"`, lines, content);
const file = (content: string, lines = '', name = 'f'): string =>
  part(`name="${name}"; filename="a"`, lines, content);
const times = (count: number, make: (index: number) => string): string =>
  Array.from({ length: count }, (_, index) => make(index)).join('');
const form = (parts: string): string => `${parts}--@--\r\n`;
const charset = (label: string): string => field('_charset_', label);
const encoded = (name: string): string => `Content-Transfer-Encoding: ${name}\r\n`;
const NESTED = 'Content-Type: multipart/mixed; boundary=n\r\n';

/** Heads of the largest size, and of a size at which a thousand fit their shared allowance. */
function heads(make: (text: string, index: number) => string, first = ''): Place {
  return (fill, scale) => {
    const [long, short] = [fill(HEAD_SIZE), fill(1500)];
    return form(first + times(900 * scale, (index) => make(index % 3 === 2 ? long : short, index)));
  };
}

/** As many rows as there may be files. Each has a text field, and a file under `key`. */
function rows(scale: number, fill: Fill, textOf: (row: string) => string, key: string): string {
  const content = fill(SIZE / 100 - 400);
  return form(
    times(100 * scale, (index) => textOf(`r[${index}]`) + file(content, '', `r[${index}][${key}]`)),
  );
}

export const PLACES = {
  file: (fill, scale) => form(file(fill(SIZE * scale))),
  files: (fill, scale) => form(file(fill(SIZE / 100 - 400)).repeat(100 * scale)),
  field: (fill, scale) => form(field('f', fill(SIZE * scale))),
  'JSON fields': (fill, scale) =>
    form(field('f', `[${fill(39_000 * scale)}0]`) + field('g', fill((SIZE - 40_000) * scale))),
  fields: (fill, scale) => form(field('f', fill(SIZE / 1000 - 400)).repeat(1000 * scale)),
  'Shift_JIS field': (fill, scale) => form(charset('shift_jis') + field('f', fill(SIZE * scale))),
  'Big5 field': (fill, scale) => form(charset('big5') + field('f', fill(SIZE * scale))),
  'GB18030 fields': (fill, scale) =>
    form(charset('gb18030') + field('f', fill(SIZE / 1000 - 400)).repeat(999 * scale)),
  'one JSON field': (fill, scale) => form(field('m', `{"k":["${fill(SIZE * scale)}"]}`)),
  'JSON key': (fill, scale) =>
    form(
      field('m', `{"${fill(300_000)}":[${'0,'.repeat(19_000 * scale)}0]}`) + file('v'.repeat(200)),
    ),
  'small files': (fill, scale) =>
    form(
      file(fill(SIZE / 1000 - 400), 'Content-Type: application/msword\r\n').repeat(1000 * scale),
    ),
  'text files': (fill, scale) => form(file(fill(40_000)).repeat(100 * scale)),
  'long text files': (fill, scale) =>
    form(file(fill(25_000) + 'a'.repeat(75_000)).repeat(100 * scale)),
  'Shift_JIS field with a bad end': (fill, scale) =>
    form(charset('shift_jis') + field('f', `${fill(SIZE * scale)}\xff`)),
  'fields between files': (fill, scale) =>
    form(times(500 * scale, (index) => field(`f[${index}]`, fill(20)) + file('v'))),
  'JSON rows with files': (fill, scale) =>
    rows(scale, fill, (row) => field(`${row}[meta]`, '{}'), 'photo'),
  'files in number fields': (fill, scale) =>
    rows(scale, fill, (row) => field(`${row}[count]`, '1'), 'count'),
  preamble: (fill, scale) => `${fill(SIZE * scale)}\r\n${form(field('f'))}`,
  epilogue: (fill, scale) => form(field('f')) + fill(SIZE * scale),
  base64: (fill, scale) => form(file(fill(SIZE * scale), encoded('base64'))),
  'quoted-printable': (fill, scale) =>
    form(field('f', fill(SIZE * scale), encoded('quoted-printable'))),
  nested: (fill, scale) => {
    const lines = encoded('quoted-printable');
    return form(field('f', `--n\r\n${lines}\r\n${fill(SIZE * scale)}\r\n--n--`, NESTED + lines));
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
  'names between files': (fill, scale) =>
    form(
      times(
        500 * scale,
        (index) => field(`f${index}${'[a]'.repeat(9)}[${fill(3500)}]`) + file('v'),
      ),
    ),
  'JSON body': (fill, scale) => `{"m":{"k":["${fill(SIZE * scale)}"]}}`,
  urlencoded: (fill, scale) => `f=${fill(SIZE * scale)}`,
  'urlencoded name': (fill, scale) => `f${fill(SIZE * scale)}`,
} satisfies Record<string, Place>;

const SCHEMA = z
  .object({ f: z.array(z.number()), m: z.record(z.string(), z.array(z.string())) })
  .partial();

const ROW = z.object({ meta: z.object({}), count: z.number(), photo: z.file() }).partial();

export const SETUPS = {
  disk: (directory: string): Options => ({ storage: diskStorage({ directory }) }),
  temporary: (directory: string): Options => ({ storage: tempStorage({ directory }) }),
  verifyContent: (): Options => ({ verifyContent: true }),
  allErrors: (): Options => ({ allErrors: true }),
  nested: (): Options => ({ nested: true, decodeFilenames: true }),
  fallback: (): Options => ({ fallbackCharset: 'windows-1252' }),
  strict: (): Options => ({ strict: true }),
  hash: (): Options => ({ hash: 'sha256', keepRawBody: true }),
  rules: (): Options => ({ files: { f: { maxCount: 1000, maxSize: 100, types: ['text/csv'] } } }),
  coerce: (): Options => ({ schema: SCHEMA }),
  rows: (): Options => ({ schema: z.object({ r: z.array(ROW) }) }),
  hook: (): Options => ({ filterFile: (_file, { fields }) => 'keep' in fields }),
  'text()': (): Options => ({
    validateForm: (form) =>
      Promise.all(form.allFiles().map(async (one) => (await one.text()).length)),
  }),
};

export function optionsFor({ place, setups = [], scale = 1 }: Recipe, directory: string): Options {
  const limit = 10 * 1024 * 1024 * scale;
  const limits = { limit, maxTotalFieldSize: limit, maxParts: 1000 * scale, maxFiles: 100 * scale };
  return setups.reduce<Options>((options, name) => ({ ...options, ...SETUPS[name](directory) }), {
    ...limits,
    ...(place === 'JSON body'
      ? { decoders: [json()], schema: SCHEMA }
      : { decoders: [urlencoded()] }),
  });
}

export function cook(recipe: Recipe): { body: Buffer; headers: Record<string, string> } {
  const { place, boundary = 'XbOuNdArYx', isGzipped, requestCharset, scale = 1 } = recipe;
  const unit = recipe.unit.replaceAll('@', boundary);
  const fill: Fill = (size) => {
    const isNumbered = unit.includes('#') && size <= HEAD_SIZE;
    if (!isNumbered) return unit.repeat(Math.floor(size / unit.length));
    const count = Math.floor(size / unit.replaceAll('#', '000').length);
    return times(count, (index) => unit.replaceAll('#', index.toString(36)));
  };
  const plain = Buffer.from(PLACES[place](fill, scale).replaceAll('@', boundary), 'latin1');
  const type = place.startsWith('urlencoded')
    ? 'application/x-www-form-urlencoded'
    : place === 'JSON body'
      ? 'application/json'
      : `multipart/form-data; boundary=${boundary}${requestCharset ? `; charset=${requestCharset}` : ''}`;
  return isGzipped
    ? { body: gzipSync(plain), headers: { 'content-type': type, 'content-encoding': 'gzip' } }
    : { body: plain, headers: { 'content-type': type } };
}

export const PLAIN: Recipe = { place: 'file', unit: 'a' };
