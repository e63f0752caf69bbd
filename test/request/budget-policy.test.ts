import { MemoryBudget } from '../../src/request/memory-budget';

const MB = 1024 * 1024;

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

function start(budget, most, onMemoryGranted = () => undefined) {
  const use = { most, willNeedMost: true, held: () => 100_000 };
  const claim = budget.open(use, { isQueued: () => false, onMemoryGranted });
  return { claim, mayGoOn: budget.mayGoOn(claim) };
}

test('the smallest waiting upload goes first', () => {
  const [budget, order] = [new MemoryBudget(16 * MB), []];
  const { claim } = start(budget, 20 * MB);
  for (const size of [9, 3, 6]) start(budget, size * MB, () => void order.push(size));
  budget.release(claim);
  expect(order).toEqual([3, 6, 9]);
});

test('medium uploads may take only an eighth more than the budget', () => {
  const budget = new MemoryBudget(16 * MB);
  start(budget, 20 * MB);
  expect([1, 2, 3].map(() => start(budget, MB).mayGoOn)).toEqual([true, true, false]);
});
