// The budget as a plain class on a fake clock, with simulated clients.
import { MemoryBudget } from '../../src/request/memory-budget';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';

const [KB, MB] = [1024, 1024 * 1024];
const [CHUNK, TICK, LIMIT] = [64 * KB, 10, 24 * MB];

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

/** `speed` is in bytes per tick, and `handlerTime` and `disconnectAfter` are in ticks. */
class Upload {
  held = 0;
  state = 'reading';
  /** In ticks. */
  waited = 0;
  private age = 0;
  private handlerStart = 0;
  private readonly claim;

  constructor(
    private readonly budget,
    readonly plan,
  ) {
    const use = {
      most: () => (plan.isChunked ? LIMIT : plan.size),
      held: () => this.held,
      willNeedMost: !plan.isChunked,
      copies: 1,
    };
    const onMemoryGranted = () => {
      if (this.state === 'waiting') this.state = 'reading';
      plan.onGranted?.();
    };
    this.claim = budget.open(use, {
      isQueued: () => false,
      onMemoryGranted,
      idleTimeout: Infinity,
    });
  }

  tick() {
    const { size, speed = MB, handlerTime = 1, disconnectAfter = Infinity } = this.plan;
    if (this.state === 'done') return;
    if (++this.age > disconnectAfter) this.end();
    else if (this.state === 'waiting') this.waited++;
    else if (this.state === 'handler' && this.age >= this.handlerStart + handlerTime) this.end();
    for (let left = speed; left > 0 && this.state === 'reading'; left -= CHUNK) {
      if (this.held === size) {
        [this.state, this.handlerStart] = ['handler', this.age];
        this.budget.settle(this.claim);
      } else {
        this.held += Math.min(CHUNK, left, size - this.held);
        if (!this.budget.mayReadMore(this.claim)) this.state = 'waiting';
      }
    }
  }

  end() {
    [this.state, this.held] = ['done', 0];
    this.budget.release(this.claim);
  }
}

function simulate(size) {
  const budget = new MemoryBudget(size);
  const uploads: Upload[] = [];
  return {
    open: () => uploads.filter(({ state }) => state !== 'done'),
    start(plan) {
      const upload = new Upload(budget, plan);
      uploads.push(upload);
      upload.tick();
      return upload;
    },
    run(ticks, eachTick = (_tick: number): unknown => undefined) {
      for (let tick = 0; tick < ticks; tick++) {
        eachTick(tick);
        for (const upload of uploads) upload.tick();
        jest.advanceTimersByTime(TICK);
      }
    },
  };
}

function randomPlan(random) {
  const size = 1 + random(pick(random, [60 * KB, MB, 8 * MB, LIMIT]));
  const isSlow = random(6) === 0;
  return {
    size,
    isChunked: random(3) === 0,
    speed: isSlow ? 1 + random(2 * KB) : pick(random, [CHUNK, MB, 8 * MB]),
    handlerTime: random(pick(random, [3, 100])),
    disconnectAfter: isSlow || random(8) === 0 ? random(600) : Infinity,
  };
}

test('with random clients, the bound holds, every upload finishes, and nothing is left', () => {
  for (let seed = 0; seed < 40; seed++) {
    const random = seededRandom(seed);
    const size = pick(random, [2 * MB, 16 * MB, 64 * MB]);
    const server = simulate(size);
    let excess = -Infinity;
    const check = () => {
      // Each request may read 64 kB without asking, and the chunk that takes it over its grant.
      const held = server.open().map((upload) => Math.max(upload.held - 2 * CHUNK, 0));
      const others = held.reduce((sum, one) => sum + one, 0) - Math.max(0, ...held);
      excess = Math.max(excess, others - size - size / 8);
    };
    server.run(300, () => (check(), random(6) === 0 && server.start(randomPlan(random))));
    for (let round = 0; round < 200 && server.open().length > 0; round++) server.run(100, check);

    expect([seed, excess <= 0, server.open(), jest.getTimerCount()]).toEqual([seed, true, [], 0]);
    // The whole budget and the whole reserve are free again.
    const again = [size / 2, size / 2, size / 16, size / 16].map((part) =>
      server.start({ size: part, speed: 2 * CHUNK }),
    );
    expect([seed, again.some(({ state }) => state === 'waiting')]).toEqual([seed, false]);
  }
});

test('no upload starves, however many others keep arriving', () => {
  for (let seed = 0; seed < 40; seed++) {
    const random = seededRandom(seed);
    const server = simulate(16 * MB);
    const photo = { size: 1 + random(4 * MB), handlerTime: 1 + random(40) };
    const every = 1 + random(10);
    const flow = (tick) => tick % every === 0 && server.start(photo);
    server.start({ size: 1 + random(8 * MB), handlerTime: Infinity });
    server.run(20, flow);
    const large = server.start({
      size: 5 * MB + random(LIMIT - 5 * MB),
      isChunked: random(2) === 0,
    });
    server.run(1000, (tick) => large.state !== 'done' && flow(tick));
    expect([seed, large.state]).toEqual([seed, 'done']);
    for (const upload of server.open()) upload.end();
  }
});

test('an upload that would go over the budget waits half a second for a handler, then goes on', () => {
  const server = simulate(16 * MB);
  server.start({ size: 7 * MB, speed: 8 * MB, handlerTime: Infinity });
  const large = server.start({ size: 14 * MB });
  server.run(100);
  expect([large.state, large.waited]).toEqual(['done', 500 / TICK]);
});

test('the smallest waiting upload goes first', () => {
  const [server, order] = [simulate(16 * MB), []];
  const first = server.start({ size: 20 * MB });
  for (const size of [7, 3, 6]) {
    server.start({ size: size * MB, onGranted: () => order.push(size) });
  }
  first.end();
  expect(order).toEqual([3, 6, 7]);
});

describe('the reserve', () => {
  const medium = { size: MB, speed: 2 * CHUNK };

  test('is an eighth of the budget, and serves those that wait once it is free', () => {
    const server = simulate(16 * MB);
    server.start({ size: 20 * MB, speed: 32 * MB, handlerTime: Infinity });
    const uploads = [1, 2, 3].map(() => server.start(medium));
    expect(uploads.map(({ state }) => state)).toEqual(['reading', 'reading', 'waiting']);
    uploads[0].end();
    expect(uploads[2].state).toBe('reading');
  });

  test('is taken back from slow clients', () => {
    const server = simulate(16 * MB);
    server.start({ size: 20 * MB, speed: 32 * MB, handlerTime: Infinity });
    for (let count = 0; count < 2; count++) server.start({ ...medium }).plan.speed = 1;
    const upload = server.start(medium);
    server.run(30);
    expect(upload.state).toBe('done');
  });
});

test('clients that are on course keep their memory, so they finish in waves', () => {
  const server = simulate(128 * MB);
  const uploads = Array.from({ length: 42 }, () => server.start({ size: 9e6, speed: 7500 }));
  server.run(4000);
  expect(server.open()).toEqual([]);
  expect(Math.max(...uploads.map(({ waited }) => waited)) * TICK).toBeLessThan(30_000);
  // Half-read bodies would all finish late.
  expect(uploads.filter(({ waited }) => waited === 0).length).toBeGreaterThanOrEqual(14);
});

test('a client that stalls gives way within a second', () => {
  const server = simulate(16 * MB);
  server.start({ size: 20 * MB, speed: 2 * MB }).plan.speed = 0;
  const upload = server.start({ size: 8 * MB });
  server.run(100);
  expect(upload.state).toBe('done');
});
