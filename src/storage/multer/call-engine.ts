/** Waits for an engine's callback. An async engine that rejects never calls it. */
export function callEngine<Result>(
  start: (callback: (error?: unknown, result?: Result) => void) => unknown,
): Promise<Result | undefined> {
  return new Promise((resolve, reject: (error: Error) => void) => {
    const returned = start((error, result) => {
      if (error) reject(error as Error);
      else resolve(result);
    });
    Promise.resolve(returned).catch(reject);
  });
}
