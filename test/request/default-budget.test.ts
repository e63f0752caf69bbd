// The budget and the timeout that apply when neither is set.
import { setTimeout as sleep } from 'node:timers/promises';
import v8 from 'node:v8';
import { PassThrough } from 'node:stream';
import { body, deferred, failure, field, file, source } from '../support/bodies';
import { appOf, listen, post } from '../support/servers';
import { shorten } from '../support/timers';

const MB = 2 ** 20;
const LARGE = body(file('f', Buffer.alloc(MB)));

/** A new copy of the package, in a process with these limits. */
function load(heap, constrained = () => 0) {
  const getHeap = jest
    .spyOn(v8, 'getHeapStatistics')
    .mockImplementation(() => ({ heap_size_limit: heap() }));
  jest.spyOn(process, 'constrainedMemory').mockImplementation(constrained);
  let partwise;
  jest.isolateModules(() => (partwise = jest.requireActual('partwise')));
  return { partwise, getHeap };
}

/** How many of ten uploads of 1 MB get as far as a hook that does not return. */
async function countAdmitted({ parse }, options = {}) {
  const gate = deferred();
  const validateForm = jest.fn(() => gate.promise);
  const forms = Array.from({ length: 10 }, () =>
    parse(source(LARGE), { validateForm, ...options }),
  );
  await sleep(100);
  const count = validateForm.mock.calls.length;
  gate.resolve();
  await Promise.all(forms);
  return count;
}

const fail = () => {
  throw new Error('Not implemented');
};

test.each([
  ['an eighth of the heap', () => 28 * MB, () => 0, 3],
  ['a quarter of a smaller container', () => 999 * MB, () => 10 * MB, 2],
  ['the heap beside a missing figure', () => 28 * MB, () => undefined, 3],
  ['the container if the heap throws', fail, () => 10 * MB, 2],
  ['none with neither', () => 0, fail, 10],
])('the budget is %s', async (_what, heap, constrained, count) => {
  const admitted = await countAdmitted(load(heap, constrained).partwise);
  // One more may exceed the budget, once it has waited.
  expect([count, Math.min(count + 1, 10)]).toContain(admitted);
});

test('all middlewares and parse() share it, unless they set maxMemory', async () => {
  const { partwise } = load(() => 4 * MB);
  const [entered, gate] = [deferred(), deferred()];
  const holding = partwise.parse(source(LARGE), {
    validateForm: () => (entered.resolve(), gate.promise),
  });
  await entered.promise;
  const statusWith = async (options, sent = LARGE) =>
    (await post((await listen(appOf(partwise({ idleTimeout: 300, ...options })))).url, sent))
      .status;
  expect([
    await statusWith({}),
    await statusWith({}, body(field('a'))),
    await statusWith({ maxMemory: '2mb' }),
    await statusWith({ maxMemory: Infinity }),
  ]).toEqual([503, 200, 200, 200]);
  gate.resolve();
  await holding;
  expect(await statusWith({})).toBe(200);
});

test('a body stops counting when its handler is called', async () => {
  const { partwise } = load(() => 4 * MB);
  const waiting = [];
  const respondToAllAtOnce = (_req, res) => {
    if (waiting.push(res) === 5) for (const one of waiting) one.json({});
  };
  const { url } = await listen(appOf(partwise(), respondToAllAtOnce));
  const responses = await Promise.all(Array.from({ length: 5 }, () => post(url, LARGE)));
  expect(responses).toEqual(Array(5).fill({ status: 200 }));
});

test('a small body does not ask for the size of the heap', async () => {
  const { partwise, getHeap } = load(() => 4 * MB);
  const sent = body(file('f', Buffer.alloc(60_000)));
  await partwise.parse(source(sent));
  await partwise.parse(source(new PassThrough().end(sent)));
  expect(getHeap).not.toHaveBeenCalled();
  await partwise.parse(source(LARGE));
  expect(getHeap).toHaveBeenCalledTimes(1);
});

test('a body may be idle for a minute, except in parts()', async () => {
  const { parse, parts } = load(() => 0).partwise;
  const timers = shorten({ 60_000: 20 });
  void parts(source(new PassThrough()))[Symbol.asyncIterator]().next();
  const error = await failure(parse(source(new PassThrough())));
  expect([error.code, error.limit, timers.map((one) => one.hasRef())]).toEqual([
    'REQUEST_TIMEOUT',
    60_000,
    [false],
  ]);
});

test('timers may be plain numbers', async () => {
  const { partwise } = load(() => 28 * MB);
  for (const name of ['setTimeout', 'setInterval']) {
    const original = globalThis[name];
    jest.spyOn(globalThis, name).mockImplementation((...given) => Number(original(...given)));
  }
  expect(await countAdmitted(partwise)).toBeLessThan(10);
});
