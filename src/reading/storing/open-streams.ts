import type { Readable } from 'node:stream';
import type { DeadEnds } from '../../request/response-watch';

/**
 * The streams that `file.stream()` has given out. Node leaves a stream open, with its descriptor,
 * when the far end of its pipe closes.
 */
export class OpenStreams {
  private readonly streams = new Set<Readable>();

  add(stream: Readable): Readable {
    this.streams.add(stream);
    return stream.once('close', () => this.streams.delete(stream));
  }

  /** Those that still have a reader, or may yet get one, go on. */
  closeAbandoned(deadEnds: DeadEnds): void {
    for (const stream of this.streams) if (leadsNowhere(stream, deadEnds)) stream.destroy();
  }
}

/** Node has no public way to ask where a stream is piped. */
type Piped = Readable & { _readableState?: { pipes?: Piped[] } };

function leadsNowhere(stream: Piped, deadEnds: DeadEnds, seen = new Set<Piped>()): boolean {
  if (seen.has(stream)) return false;
  const pipes = stream._readableState?.pipes ?? [];
  if (pipes.length > 0) {
    return pipes.every((next) => leadsNowhere(next, deadEnds, new Set(seen).add(stream)));
  }
  if (deadEnds.has(stream)) return true;
  const hasReader = stream.listenerCount('data') + stream.listenerCount('readable') > 0;
  return stream.readableFlowing === false && !hasReader;
}
