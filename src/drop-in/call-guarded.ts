import { asFailure } from '../errors';

/** Calls the application's code. Under multer, an exception or a rejection there ends the process. */
export function callGuarded(call: () => unknown, onError: (error: unknown) => void): void {
  const fail = (error: unknown): void => onError(asFailure(error));
  try {
    const result = call();
    if (result) Promise.resolve(result).catch(fail);
  } catch (error) {
    fail(error);
  }
}
