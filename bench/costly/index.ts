import { connectTo, exchange, requestHead } from '../support/client';
import { type ServerProcess, withServer } from '../support/processes';
import { median, printTable, rounded, verdict } from '../support/report';
import { cook, PLAIN, type Recipe } from './recipes';

const MAX_RATIO = 8;
const PROCESSES = 3;
/** For a body of 10 MB. */
const MAX_HELD = 35 * 2 ** 20;

/** The costliest that are known, most of them from `npm run fuzz -- costly`. */
const BODIES: Record<string, Recipe> = {
  'short header lines': { place: 'header lines', unit: '#:\r\n' },
  'header lines in a wrong charset, gzipped': {
    place: 'Shift_JIS header lines',
    unit: 'a:\xff\r\n',
    isGzipped: true,
  },
  'names of encoded words': { place: 'names', unit: '=?l1?q?a?==?l2?q?a?=' },
  'filenames of control characters': {
    place: 'filenames',
    unit: 'a\x7f',
    setups: ['verifyContent', 'hook'],
  },
  'long nested names between skipped files': {
    place: 'names between files',
    unit: 'a',
    setups: ['nested', 'hook'],
  },
  'boundaries that are no delimiter, to disk': {
    place: 'file',
    unit: '\r\n--@-x',
    setups: ['disk'],
  },
  'boundaries before headers that are almost a part': {
    place: 'file',
    unit: '--@x\r\nContent-Disposition:',
  },
  'a field in Big5': { place: 'Big5 field', unit: 'a\x88\x62' },
  'line ends, with a one-letter boundary': { place: 'file', unit: '\r', boundary: 'a' },
  '100 files, to disk': { place: 'files', unit: 'a', setups: ['disk'] },
  'a field that is not UTF-8': { place: 'field', unit: '\x80', setups: ['fallback'] },
  'a field that is not its Shift_JIS': {
    place: 'Shift_JIS field',
    unit: 'a\x80\xff',
    setups: ['fallback'],
  },
  'a preamble that resembles headers': {
    place: 'preamble',
    unit: 'Content-Disposition:                x',
  },
  'fields of mixed UTF-8': { place: 'fields', unit: 'a\xc3\xa9\xf0\x9f\x98\x80' },
  'quoted-printable, nested twice': { place: 'nested', unit: '= =' },
  'a quoted-printable field that is not UTF-8': {
    place: 'quoted-printable',
    unit: '\x80=',
    setups: ['fallback'],
  },
  'a urlencoded field that is not UTF-8': {
    place: 'urlencoded',
    unit: '\x80+%',
    setups: ['fallback'],
  },
  'JSON that its schema rejects, with coerce': {
    place: 'JSON fields',
    unit: '"", ',
    setups: ['coerce', 'allErrors'],
  },
  'text() on files of mixed UTF-8': {
    place: 'text files',
    unit: '\xc3\xa9\xc3\xa9\x80',
    setups: ['text()'],
  },
  'text() on 10 MB of mixed UTF-8': {
    place: 'long text files',
    unit: '\xc3\xa9\xc3\xa9\x80',
    setups: ['text()'],
  },
  'text() on 10 MB of mixed UTF-8, with fallbackCharset': {
    place: 'long text files',
    unit: '\xc3\xa9\xc3\xa9\x80',
    setups: ['text()', 'fallback'],
  },
  "a field that fails at its end, in the request's charset too": {
    place: 'Shift_JIS field with a bad end',
    unit: 'a\xb1',
    requestCharset: 'shift_jis',
  },
  'files of control bytes, with verifyContent': {
    place: 'small files',
    unit: '\x03\x04',
    setups: ['verifyContent', 'allErrors'],
  },
  'one JSON field, with coerce': {
    place: 'one JSON field',
    unit: `${'a'.repeat(9999)}\xe2\x82\xac`,
    setups: ['coerce'],
  },
  'a JSON body': { place: 'JSON body', unit: `${'a'.repeat(9999)}\xe2\x82\xac` },
  'issues under a long key': {
    place: 'JSON key',
    unit: 'k',
    setups: ['coerce', 'rules', 'allErrors'],
  },
  'a hook that reads the fields': { place: 'fields between files', unit: 'a', setups: ['hook'] },
  'JSON text and a file in each row, at 10 times the limits': {
    place: 'JSON rows with files',
    unit: 'a',
    setups: ['rows'],
    scale: 10,
  },
  'files in number fields, at 10 times the limits': {
    place: 'files in number fields',
    unit: 'a',
    setups: ['rows'],
    scale: 10,
  },
  'urlencoded ampersands': { place: 'urlencoded', unit: '&' },
};

async function send(
  server: ServerProcess,
  path: string,
  { body, headers }: ReturnType<typeof cook>,
): Promise<string> {
  const { 'content-type': type = '', ...others } = headers;
  const socket = await connectTo(server.port);
  const response = await exchange(socket, [requestHead(path, type, body.length, others), body]);
  socket.destroy();
  return response;
}

interface Cost {
  /** The median, in ms. */
  cpu: number;
  /** The bytes that the request holds. */
  held: number;
  outcome: string;
}

/**
 * The best of several new processes, since noise only ever adds time. A plain file of the same size
 * takes turns with the body, so that a slow minute of the machine hits both.
 */
async function measure(recipe: Recipe): Promise<Cost & { overPlain: number }> {
  let best: Cost = { cpu: Infinity, held: 0, outcome: '' };
  let plain = Infinity;
  for (let run = 0; run < PROCESSES; run++) {
    plain = Math.min(plain, (await measureOnce({ ...PLAIN, scale: recipe.scale })).cpu);
    const cost = await measureOnce(recipe);
    if (cost.cpu < best.cpu) best = cost;
  }
  return { ...best, overPlain: best.cpu / plain };
}

function measureOnce(recipe: Recipe): Promise<Cost> {
  return withServer(require.resolve('./server'), [JSON.stringify(recipe)], async (server) => {
    const sent = cook(recipe);
    const times: number[] = [];
    let outcome = '';
    for (let count = 7; count > 0; count--) {
      const before = await server.usage();
      outcome = await send(server, '/', sent);
      times.push(((await server.usage()).cpu - before.cpu) / 1000);
    }
    const idle = await send(server, '/held', { body: Buffer.alloc(0), headers: {} });
    const held = Number(await send(server, '/held', sent)) - Number(idle);
    return { cpu: median(times), held: Math.max(held, 0), outcome };
  });
}

export async function benchCostly(): Promise<void> {
  const rows: string[][] = [];
  for (const [name, recipe] of Object.entries({ 'a plain file': PLAIN, ...BODIES })) {
    const { cpu, overPlain, held, outcome } = await measure(recipe);
    rows.push([
      name,
      rounded(cpu),
      verdict(overPlain <= MAX_RATIO, overPlain.toFixed(1)),
      verdict(held <= MAX_HELD * (recipe.scale ?? 1), (held / 2 ** 20).toFixed(1)),
      outcome,
    ]);
  }
  printTable(
    'The costliest bodies of 10 MB',
    ['body', 'CPU ms', 'over plain', 'MB held', 'outcome'],
    rows,
  );
}
