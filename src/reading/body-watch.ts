import { AsyncResource } from 'node:async_hooks';
import { ByteCollector } from '../bytes/byte-collector';
import { joinToOwnBuffer } from '../bytes/own-bytes';
import { hasMethods } from '../checks/guards';
import { warnOfLateError } from '../errors';
import type { Settings } from '../options/settings';
import type { Body, Observer } from '../request/body';
import type { RequestLifetime } from '../request/lifetime';

/** Implements `bodyDigest`, `keepRawBody` and `onProgress`, in the same pass as the parser. */
export interface BodyWatch {
  observe: Observer;
  finish(): { digest: Buffer | undefined; rawBody: Buffer | undefined };
}

export function wantsWatch({ bodyDigest, keepRawBody, onProgress }: Settings): boolean {
  return bodyDigest !== undefined || onProgress !== undefined || keepRawBody === true;
}

export async function watchBody(
  body: Body,
  lifetime: RequestLifetime,
  settings: Settings,
): Promise<BodyWatch> {
  const { req } = lifetime;
  const { bodyDigest, keepRawBody, onProgress } = settings;
  const digester = await bodyDigest?.(req);
  if (bodyDigest && !hasMethods(digester, 'update', 'digest')) {
    throw new TypeError('bodyDigest() must return a Hash or an Hmac.');
  }
  const raw = keepRawBody ? new ByteCollector() : undefined;
  // Chunks come from the socket's events, which are outside the caller's async context.
  const scope = onProgress && new AsyncResource('partwise');
  let received = 0;
  let hasRejected = false;
  const onRejection = (error: unknown): void => {
    if (hasRejected) return;
    hasRejected = true;
    if (lifetime.isUndecided) lifetime.fail(error);
    else warnOfLateError('onProgress() failed too late to reject the request.', error);
  };

  return {
    observe(chunk) {
      digester?.update(chunk);
      raw?.add(chunk);
      received += chunk.length;
      const progress = { received, total: body.declaredLength };
      const result = onProgress && scope?.runInAsyncScope(onProgress, undefined, progress, req);
      // An async callback is not awaited, but its failure must not go unhandled.
      if (result) Promise.resolve(result).catch(onRejection);
    },
    finish: () => ({
      digest: digester?.digest(),
      rawBody: raw && joinToOwnBuffer(raw.takePieces()),
    }),
  };
}
