import type { FileInfo } from '../form/file-info';
import type { FileContext } from './storage';

/** A callback that computes a value for one file, such as its name. */
export type FileCallback<Result, Req> = (
  file: FileInfo,
  context: FileContext<Req>,
) => Result | Promise<Result>;

/** Wraps an error from the application's callback, so that it does not become `STORAGE_FAILED`. */
export class CallbackFailure extends Error {}

export async function runCallback<Result, Req>(
  callback: FileCallback<Result, Req>,
  file: FileInfo,
  context: FileContext<unknown>,
): Promise<Result> {
  try {
    return await callback(file, context as FileContext<Req>);
  } catch (cause) {
    throw new CallbackFailure('A storage callback threw.', { cause });
  }
}

export async function chooseName<Req>(
  callback: FileCallback<string, Req>,
  file: FileInfo,
  context: FileContext<unknown>,
): Promise<string> {
  const name: unknown = await runCallback(callback, file, context);
  if (typeof name === 'string' && name !== '') return name;
  throw new TypeError('A naming callback must return a string that is not empty.');
}
