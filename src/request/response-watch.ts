import type { ServerResponse } from 'node:http';
import type { Http2ServerResponse } from 'node:http2';
import type { StoredFiles } from '../reading/stored-files';

/**
 * Removes temporary files when the response is over. If the client leaves first, the handler may
 * still need them: they lose their names at once, and their content when it ends the response.
 */
export function disposeWithResponse(
  ledger: StoredFiles,
  res: ServerResponse | Http2ServerResponse,
): void {
  const onOver = (): void => {
    res.off('finish', onOver).off('close', onOver);
    if (res.writableEnded && !wasReset(res)) {
      void ledger.dispose();
      return;
    }
    void ledger.unlist();
    // No event tells of `end` on a response that has closed.
    const end = res.end.bind(res) as (...parameters: unknown[]) => never;
    res.end = (...parameters: unknown[]) => {
      void ledger.dispose();
      return end(...parameters);
    };
  };
  const hasClosed = 'stream' in res ? res.stream.destroyed : res.destroyed;
  if (hasClosed || res.writableEnded) onOver();
  else res.once('finish', onOver).once('close', onOver);
}

/** Node ends an HTTP/2 response itself when the client resets the stream. */
function wasReset(res: ServerResponse | Http2ServerResponse): boolean {
  return 'stream' in res && res.stream.aborted;
}
