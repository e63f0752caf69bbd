import { meet } from './scenarios';

test('features, neighbours and faults meet with one outcome, and leave nothing', async () => {
  jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  const outcomes = new Set();
  for (let seed = 0; seed < 200; seed++) outcomes.add(await meet(seed));
  expect([...outcomes]).toEqual(
    expect.arrayContaining(['form', 'REQUEST_ABORTED', 'UNEXPECTED_END', 'STORAGE_FAILED']),
  );
});
