import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import iconv from 'iconv-lite';
import multipart, { parse, tempStorage } from 'partwise';
import { body, chunked, failure, file, read, source, TYPE } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';
import { appOf, eventually, listen, openSocket, post, requestHead } from '../support/servers';

const TEXTS = [
  '',
  'id,name\r\n',
  'José Müller €',
  '名前,山田太郎\x1a',
  'Иван Петров',
  '😀 한국어 똠',
  '\ufeff',
];
const ENCODINGS = [
  'utf8',
  'utf8',
  'win1252',
  'utf16le',
  'utf16be',
  'utf32le',
  'utf32be',
  'shiftjis',
  'gbk',
  'cp949',
  'big5',
  'win1251',
];
const LABELS = [
  'utf-8',
  'us-ascii',
  'latin1',
  'utf-16',
  'utf-16be',
  'shift_jis',
  'gbk',
  'euc-kr',
  'big5',
  'iso-2022-jp',
  'windows-1251',
];

function randomContent(random) {
  const main = pick(random, ENCODINGS);
  const piece = (_none, index) => {
    if (random(12) === 0) return Buffer.of(0x80 + random(128));
    const text = pick(random, TEXTS).repeat(pick(random, [1, 1, 1, 2, 600, 7000]));
    const addBOM = index === 0 && random(3) === 0;
    return iconv.encode(text, random(8) ? main : pick(random, ENCODINGS), { addBOM });
  };
  return Buffer.concat(Array.from({ length: random(5) }, piece));
}

test('the strings add up to text(), with the same error and warnings, however the file arrived', async () => {
  const directory = tempFolder();
  const outcomes = new Set();
  for (let seed = 0; seed < 1200; seed++) {
    const random = seededRandom(seed);
    const sometimes = <Value>(values: Value[]) =>
      random(4) === 0 ? pick(random, values) : undefined;
    const [declared, ofRequest, charset] = [
      sometimes(LABELS),
      sometimes(LABELS),
      sometimes([...LABELS, 'utf-32']),
    ];
    const sent = body(
      file('f', randomContent(random), 'a', `text/csv${declared ? `; charset=${declared}` : ''}`),
    );
    const options = {
      fallbackCharset: sometimes([false, ...LABELS]),
      storage: random(10) ? undefined : tempStorage({ directory, threshold: 0 }),
    };
    const size = sent.length < 3000 ? 1 + random(7) : 513 + random(70_000);
    const observe = async (readText) => {
      const type = ofRequest ? `${TYPE}; charset=${ofRequest}` : TYPE;
      const form = await parse(source(chunked(sent, size), type), options);
      const result = await readText(form.file('f')).catch((error: unknown) => ({
        error: String(error),
      }));
      await form.dispose();
      return JSON.stringify([form.warnings.map(({ message }) => message), result]);
    };
    const whole = await observe((one) => one.text({ charset }));
    const streamed = await observe(async (one) =>
      (await one.textStream({ charset }).toArray()).join(''),
    );
    expect([seed, streamed === whole]).toEqual([seed, true]);
    outcomes.add(/^\[\[[^\]]*\],(?:\{.*|")/.exec(whole)[0]);
  }
  expect(outcomes.size).toBeGreaterThan(20);
});

test('it gives short strings, and none if a late byte is not valid', async () => {
  const text = 'é'.repeat(300_000);
  const good = (await read([file('f', text)])).file('f');
  expect(good.data.length).toBe(600_000);
  expect(Math.max(...(await good.textStream().toArray()).map(({ length }) => length))).toBeLessThan(
    70_000,
  );

  const bad = (await read([file('f', Buffer.concat([good.data, Buffer.of(0xff)]))])).file('f');
  const onData = jest.fn();
  const error = await failure(bad.textStream({ charset: 'utf-8' }).forEach(onData));
  expect([error.code, onData.mock.calls]).toEqual(['MALFORMED_BODY', []]);
});

test('its file is closed when the client that it is piped to disconnects', async () => {
  const directory = tempFolder();
  const echo = (req, res) => req.files.f.textStream().pipe(res);
  const upload = multipart({ limit: '50mb', storage: tempStorage({ directory }) });
  const socket = await openSocket((await listen(appOf(upload, echo))).port);
  const sent = body(file('f', Buffer.alloc(30_000_000, 'a')));
  socket.write(Buffer.concat([Buffer.from(requestHead(sent.length)), sent]));
  await new Promise((resolve) => socket.once('data', resolve));
  expect(openFilesIn(directory)).not.toEqual([]);
  socket.destroy();
  await eventually(() => expect(openFilesIn(directory)).toEqual([]));
});

test('it keeps its temporary file after the response, and then lets go of it', async () => {
  const directory = tempFolder();
  const streams = [];
  const importLater = (req, res) => {
    streams.push(req.files.f.textStream(), req.files.f.textStream());
    res.status(202).json({});
  };
  const { url } = await listen(
    appOf(multipart({ storage: tempStorage({ directory }) }), importLater),
  );
  await post(url, body(file('f', 'é'.repeat(1_500_000))));
  await eventually(() => expect(readdirSync(directory)).toEqual([]));
  expect((await streams[0].toArray()).join('')).toBe('é'.repeat(1_500_000));
  streams[1].destroy();
  await eventually(() => expect(openFilesIn(directory)).toEqual([]));
});

test('an error that nobody hears closes the destination, and is a warning', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  const bad = (await read([file('f', Buffer.of(0xff))])).file('f');
  const open = () => bad.textStream({ charset: 'utf-8' });

  const heard = open();
  const spared = heard.pipe(new PassThrough());
  await once(heard, 'error');
  await failure(pipeline(open(), new PassThrough()));
  await bad.textStream({ fallbackCharset: 'latin1' }).take(1).toArray();
  expect([spared.destroyed, warn.mock.calls]).toEqual([false, []]);

  const destination = open().pipe(new PassThrough());
  await new Promise((resolve) => destination.on('close', resolve));
  expect(warn.mock.calls).toEqual([
    [expect.stringContaining('not valid utf-8'), 'PartwiseWarning'],
  ]);
});

describe('a charset error', () => {
  const open = async () =>
    (await read([file('f', Buffer.of(0xff))])).file('f').textStream({ charset: 'utf-8' });
  const rethrow = (error) => {
    throw error;
  };

  test.each([
    ['readline', (stream) => createInterface({ input: stream }).on('line', () => undefined)],
    [
      'readline behind a pipe',
      (stream) => createInterface({ input: stream.pipe(new PassThrough()) }),
    ],
    ["the stream's listener", (stream) => stream.resume().on('error', rethrow)],
    ["the destination's listener", (stream) => stream.pipe(new PassThrough()).on('error', rethrow)],
  ])('that %s throws again is one warning', async (_who, consume) => {
    const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
    consume(await open());
    await eventually(() => expect(warn).toHaveBeenCalledTimes(1));
  });

  test.each([1, 2])('reaches a listener that is %i pipes away', async (count) => {
    const warn = jest.spyOn(process, 'emitWarning');
    let last = await open();
    for (let index = 0; index < count; index++) last = last.pipe(new PassThrough());
    const [error] = await once(last, 'error');
    expect([error.code, warn.mock.calls]).toEqual(['MALFORMED_BODY', []]);
  });
});
