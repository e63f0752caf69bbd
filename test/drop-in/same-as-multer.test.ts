// The rule of partwise/multer: for any request that multer reads correctly, the app observes the same.
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join, relative } from 'node:path';
import { inspect } from 'node:util';
import real from 'multer';
import ours from 'partwise/multer';
import { body, field, file, part, TYPE } from '../support/bodies';
import { tempFolder } from '../support/clean-up';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';
import { listen, post } from '../support/servers';
import { wireCases } from '../support/wire';

const SEEDS = Number(process.env.SEEDS ?? 600);
const NAMES = [
  'a',
  'a',
  'a',
  'b',
  'b',
  'list[]',
  'n[k]',
  'n[2]',
  'n[0][x]',
  'a[k]',
  'q%22',
  '__proto__',
];
const FILENAMES = ['a.png', 'b.txt', 'dir/c.png', 'C:\\dir\\d.txt', 'e%0af.png', 'é.png', '..'];
const disposition = (name) => `Content-Disposition: form-data; name="${name}"`;

function randomPart(random, index) {
  const name = pick(random, NAMES);
  const content = pick(random, ['', 'x', `é${index}`, 'a longer text'.repeat(3)]);
  const fileHead = `${disposition(name)}; filename="${index}.bin"`;
  if (random(5) < 2) return field(name, content);
  if (random(3) < 2) {
    const type = pick(random, ['image/png', 'TEXT/Plain; charset=utf-8']);
    return file(name, content, pick(random, FILENAMES), type);
  }
  return pick(random, [
    part(fileHead, content),
    part(`${fileHead}\r\nContent-Transfer-Encoding: BASE64`, 'YWJj'),
    part(`${disposition(name)}; filename*=utf-8''%E2%82%AC.txt`, content),
    part(`${disposition(name)}\r\nContent-Type: image/png`, content),
    part(`${disposition(name)}\r\nContent-Type: application/octet-stream`, ''),
    part(
      `${disposition(name)}\r\nContent-Type: text/plain; charset=ISO-8859-1`,
      Buffer.of(0x80, 0xe9),
    ),
    part(
      `${disposition(name)}\r\nContent-Type: text/plain; charset=utf-16le`,
      Buffer.from('é', 'utf16le'),
    ),
    part(`${disposition(name)}\r\nContent-Transfer-Encoding: quoted-printable`, 'a=20b'),
    part('Content-Type: text/plain', content),
    file(name, '', '', 'application/octet-stream'),
    file(name, content, '', 'text/plain'),
    field('', content),
    field('é', content),
  ]);
}

/** What a value looks like now, with its prototypes and the order of its keys. */
const snapshot = (value) => inspect(value, { depth: 8, breakLength: Infinity });

function randomApp(random, multer, folder, log) {
  const see = (step, req, one) => log.push(`${step} ${snapshot([one, req.body])}`);
  const later = pick(random, [(work) => work(), (work) => work(), setImmediate]);
  const filter = (decide) => (req, one, callback) => {
    see('filter', req, one);
    later(() => decide(one, callback, req));
  };
  const isPng = (one) => one.mimetype === 'image/png';
  const fileFilter = pick(random, [
    undefined,
    undefined,
    filter((one, callback) => callback(null, isPng(one))),
    filter((one, callback) =>
      isPng(one) ? callback(null, true) : callback(new RangeError('PNG')),
    ),
    filter((one, callback) => (isPng(one) ? callback(null, true) : callback('only PNG'))),
    filter((one, callback) => {
      callback(null, isPng(one));
      if (!isPng(one)) callback(new Error('twice'));
    }),
    filter((one, callback, req) => {
      Object.assign(one, { originalname: `new-${one.originalname}`, tag: 1 });
      req.body.seen = one.fieldname;
      callback(null, true);
    }),
  ]);
  let count = 0;
  const disk = () =>
    multer.diskStorage({
      destination: pick(random, [folder, (_req, _one, callback) => callback(null, `${folder}/`)]),
      filename(req, one, callback) {
        // After an async filter, multer has read on for a time that depends on the chunks.
        see('filename', later === setImmediate ? {} : req, one);
        callback(null, `${count++}-${encodeURIComponent(one.originalname)}`);
      },
      flush: random(8) === 0,
    });
  const hashing = {
    _handleFile(_req, one, callback) {
      const hash = createHash('md5');
      one.stream.on('data', (chunk) => hash.update(chunk));
      one.stream.on('end', () => callback(null, { md5: hash.digest('hex') }));
    },
    _removeFile: (_req, one, callback) => callback(void log.push(`remove ${snapshot(one)}`)),
  };
  const limits = {};
  const choices = {
    fileSize: [1, 3],
    fieldSize: [1, 3],
    files: [0, 2],
    fields: [0, 2],
    parts: [1, 3],
  };
  const more = { fieldNameSize: [1, 3], fieldNestingDepth: [0, 1], fieldArrayIndexLimit: [1, 2] };
  for (const [name, values] of Object.entries({ ...choices, ...more })) {
    if (random(9) === 0) limits[name] = pick(random, values);
  }
  const upload = multer({
    ...pick(random, [
      () => ({}),
      () => ({ dest: folder }),
      () => ({ storage: disk() }),
      () => ({ storage: hashing }),
    ])(),
    fileFilter,
    limits: random(4) ? limits : () => limits,
    preservePath: random(4) === 0,
    defParamCharset: pick(random, ['latin1', 'utf8']),
    defCharset: pick(random, [undefined, undefined, 'latin1']),
  });
  const middleware = pick(random, [
    () => upload.single('a'),
    () => upload.array('a', pick(random, [undefined, 1, 2])),
    () => upload.fields([{ name: 'a', maxCount: 2 }, { name: 'b' }, { name: 'list[]' }]),
    () => upload.any(),
    () => upload.any(),
    () => upload.none(),
  ])();
  return { middleware, isAsync: later === setImmediate && fileFilter !== undefined };
}

function describeError(error, multer) {
  if (!(error instanceof Error)) return error;
  const { name, code, message, field: fieldName, filename, storageErrors } = error as never;
  return {
    isMulters: error instanceof multer.MulterError,
    name,
    code,
    message,
    fieldName,
    filename,
    storageErrors,
  };
}

async function startServer() {
  let handle;
  const { url } = await listen((req, res) => handle(req, res));
  return async (middleware, content, type = TYPE) => {
    let seen;
    handle = (req, res) =>
      middleware(req, res, (error) => {
        seen = { error, body: snapshot(req.body), files: snapshot([req.file, req.files]) };
        res.end('{}');
      });
    await post(url, content, { 'content-type': type });
    return seen;
  };
}

test('random apps see the same for random requests', async () => {
  const send = await startServer();
  const folder = relative(process.cwd(), join(tempFolder(), 'up'));
  const withoutRandomNames = (text) => text.replace(/[\da-f]{32}(?=')(?<!md5: '.{32})/g, 'random');
  const outcomes = new Set();
  for (let seed = 0; seed < SEEDS; seed++) {
    const observe = async (multer) => {
      const random = seededRandom(seed);
      const parts = Array.from({ length: random(6) }, (_, index) => randomPart(random, index));
      const log: string[] = [];
      mkdirSync(folder);
      const { middleware, isAsync } = randomApp(random, multer, folder, log);
      const seen = await send(middleware, body(...parts));
      const onDisk = readdirSync(folder).map((name) =>
        withoutRandomNames(snapshot([name, readFileSync(join(folder, name), 'utf8')])),
      );
      rmSync(folder, { recursive: true });
      const error = describeError(seen.error, multer);
      outcomes.add(error?.code ?? typeof error);
      if (error) expect([seed, onDisk]).toEqual([seed, []]);
      if (isAsync && error) return undefined;
      const files = withoutRandomNames(seen.files);
      if (isAsync) return { seed, files, onDisk: onDisk.sort() };
      return { seed, error, body: seen.body, files, log: log.sort(), onDisk: onDisk.sort() };
    };
    const [actual, expected] = [await observe(ours), await observe(real)];
    // Under multer, an async filter races the next file for its slot. So a failure may differ.
    if (expected) expect(actual).toEqual(expected);
  }
  expect(outcomes.size).toBeGreaterThanOrEqual(12);
}, 600_000);

const whole = body(field('a'), file('f', 'abc'));
test.each([
  ['no boundary', whole, 'multipart/form-data'],
  ['another boundary', whole, 'multipart/form-data; boundary=other'],
  ['another multipart type', whole, 'multipart/mixed; boundary=XB'],
  ['another type', '{}', 'application/json'],
  ['an end in a field', whole.subarray(0, 52), TYPE],
  ['an end in the headers', whole.subarray(0, 70), TYPE],
  ['a broken header', body(field('a'), part('No colon')), TYPE],
  ['a long header', body(field('a'.repeat(20_000))), TYPE],
  ['no name', body(part('Content-Disposition: form-data; filename="a"')), TYPE],
  ['a long field', body(field('a', 'x'.repeat(2 ** 20 + 1))), TYPE],
  [
    'a long boundary',
    String(whole).replaceAll('XB', 'b'.repeat(400)),
    TYPE.replace('XB', 'b'.repeat(400)),
  ],
  ['a name that cannot be set', body(field('a[0]'), field('a[4294967294]'), field('a')), TYPE],
  ['2,000 parts', body(...Array(1000).fill(Buffer.concat([field('a'), file('f')]))), TYPE],
])('%s gives the same', async (_name, content, type) => {
  const send = await startServer();
  const observe = async (multer) => {
    const seen = await send(
      multer({ limits: { fieldArrayIndexLimit: Infinity } }).any(),
      content,
      type,
    );
    return { ...seen, error: describeError(seen.error, multer) };
  };
  expect(await observe(ours)).toEqual(await observe(real));
});

test('a missing folder gives the same error, and is not created', async () => {
  const send = await startServer();
  const destination = tempFolder();
  const observe = async (multer) => {
    const storage = multer.diskStorage({
      destination,
      filename: (_req, _one, done) => done(null, 'new/a'),
    });
    const { error } = await send(multer({ storage }).any(), whole);
    return [error.code, error.message, error.path, error.status, readdirSync(destination)];
  };
  expect(await observe(ours)).toEqual(await observe(real));
});

test('wrong options throw the same, and an error has the same JSON', () => {
  const observe = (multer) => [
    JSON.stringify(new multer.MulterError('LIMIT_FILE_SIZE', 'f', 'a.png')),
    ...[
      null,
      'a',
      { limits: { files: 1.5 } },
      { limits: { files: null } },
      { streamHandler: 1 },
    ].map((options) => {
      try {
        return typeof multer(options).any();
      } catch (error) {
        return String(error);
      }
    }),
  ];
  expect(observe(ours)).toEqual(observe(real));
});

test('every recorded upload is read, under the names that were sent', async () => {
  const { url } = await listen((req, res) =>
    ours({ preservePath: true }).any()(req, res, (error) => {
      const files = req.files.map((one) => [
        one.fieldname,
        one.originalname,
        one.buffer.toString('base64'),
      ]);
      res.end(
        JSON.stringify({ error: error?.message, fields: Object.values(req.body).flat(9), files }),
      );
    }),
  );
  const recorded = wireCases.filter(({ isRecorded, options }) => isRecorded && !options);
  expect(recorded.length).toBeGreaterThan(400);
  for (const { contentType, body: content, parts } of recorded) {
    const { error, fields, files } = await post(url, content, { 'content-type': contentType });
    expect(error).toBeUndefined();
    for (const { name, value, data, originalFilename } of parts) {
      // A typed part with no filename is a field.
      if (originalFilename) expect(files).toContainEqual([name, originalFilename, data]);
      else if (value !== undefined) expect(JSON.stringify(fields)).toContain(JSON.stringify(value));
    }
    expect([fields, files].flat()).toHaveLength(parts.length);
  }
});
