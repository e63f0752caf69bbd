import { MultipartError, parse, parts } from 'partwise';
import { chunked, source } from '../support/bodies';
import { seededRandom } from '../support/random';
import { wireCases } from '../support/wire';

const TOKENS = [
  ...[
    '\r\n',
    '\r',
    '\n',
    '\r\n\r\n',
    '--',
    '-',
    ' ',
    '\t',
    '"',
    '\\',
    '\\"',
    ';',
    '=',
    ':',
    '%',
    '%22',
    '\0',
    '\xff',
    '\x95',
  ],
  ...[
    '[]',
    '[0]',
    '[a]',
    '__proto__',
    '_charset_',
    'utf-16',
    '=?utf-8?Q?=C3?=',
    "; filename*=utf-8''%E9",
    '; filename=""',
  ],
  ...['base64', 'quoted-printable'].map((name) => `\r\nContent-Transfer-Encoding: ${name}`),
  '\r\nContent-Type: multipart/mixed; boundary=in\r\n\r\n--in\r\n\r\nx\r\n--in--',
  '\r\nContent-Type: text/plain; charset=shift_jis',
  '\xef\xbb\xbf',
  'undefined',
  '.'.repeat(700),
];

const OPTIONS = [
  {},
  {},
  { strict: true },
  { nested: true, decodeFilenames: true },
  { fallbackCharset: false },
  { maxFileSize: 5, maxFieldSize: 5, maxTotalFieldSize: 20 },
  { maxHeaderSize: 60, maxParts: 2 },
  { files: { file: { minSize: 2 }, a: {}, f: { maxCount: 2 } } },
  { limit: 200 },
];

function mutate(text: string, boundary: string, random: (bound: number) => number): string {
  const lineEnd = text.indexOf('\r\n', random(text.length + 1));
  const at = random(2) && lineEnd >= 0 ? lineEnd : random(text.length + 1);
  const delimiter = `\r\n--${boundary}`;
  const insertions = [
    '',
    TOKENS[random(TOKENS.length)],
    TOKENS[random(TOKENS.length)],
    String.fromCharCode(random(256)),
    delimiter.slice(0, delimiter.length - random(3)),
    text.slice(random(text.length + 1)).slice(0, random(200)),
  ];
  const removed = random(3) === 0 ? random(12) : 0;
  return `${text.slice(0, at)}${insertions[random(insertions.length)]}${text.slice(at + removed)}`;
}

async function outcomeOf(work: Promise<unknown>) {
  try {
    return { kind: 'form', detail: JSON.stringify(await work) };
  } catch (error) {
    if (!(error instanceof MultipartError)) throw error;
    return { kind: error.code, detail: error.message };
  }
}

async function asForm(input, options) {
  const form = await parse(input, options);
  return [form, form.allFiles().map(({ data }) => data.toString('hex'))];
}

async function asParts(input) {
  const seen: unknown[] = [];
  const all = parts(input);
  for await (const part of all) seen.push(part, (await part.bytes()).toString('hex'));
  return [seen, all.warnings, all.preamble, all.epilogue];
}

/** Reads one mutated body in several ways. Throws if they differ, and else names the outcome. */
export async function fuzz(seed: number) {
  const random = seededRandom(seed);
  const { body, contentType } = wireCases[random(random(2) ? 62 : wireCases.length)];
  const boundary = /boundary="?([^";]*)/i.exec(contentType)?.[1] ?? '';
  let text = body.toString('latin1');
  for (let count = 1 + random(4); count > 0; count--) text = mutate(text, boundary, random);
  const bytes = Buffer.from(text, 'latin1');
  const options = OPTIONS[random(OPTIONS.length)];

  const mixed = contentType.replace(/form-data/i, 'mixed');
  const whole = () => chunked(bytes, bytes.length);
  const split = () => chunked(bytes, random(4) ? () => 1 + random(90) : 1);
  const expected = await outcomeOf(asForm(source(whole(), contentType), options));
  const pairs = [
    [expected, await outcomeOf(asForm(source(split(), contentType), options))],
    [
      expected,
      await outcomeOf(asForm(source(split(), contentType), { ...options, filterFile: () => true })),
    ],
    [
      await outcomeOf(asParts(source(whole(), mixed))),
      await outcomeOf(asParts(source(split(), mixed))),
    ],
  ];
  const differing = pairs.find(([one, other]) => one?.detail !== other?.detail);
  if (differing) {
    throw new Error(
      `Seed ${seed} depends on chunking: ${JSON.stringify({ text, options, differing })}`,
    );
  }
  return expected.kind;
}
