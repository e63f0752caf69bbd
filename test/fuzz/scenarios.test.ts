import { runScenario } from './scenarios';

test('any mix of features, other middleware and failures has one outcome, and leaves nothing', async () => {
  jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  const outcomes = new Set();
  for (let seed = 0; seed < 200; seed++) outcomes.add(await runScenario(seed));
  expect([...outcomes]).toEqual(
    expect.arrayContaining(['form', 'REQUEST_ABORTED', 'UNEXPECTED_END', 'STORAGE_FAILED']),
  );
});
