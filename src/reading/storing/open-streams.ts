import type { Readable } from 'node:stream';
import { pipeDestinationsOf } from '../../platform/node-internals';
import type { ResponseStreams } from '../../request/response-watch';

/**
 * The streams that `file.stream()` has given out. Node leaves a stream open, with its descriptor,
 * when the far end of its pipe closes.
 */
export class OpenStreams {
  private readonly streams = new Set<Readable>();
  private responseStreams: ResponseStreams | undefined = undefined;

  add(stream: Readable): Readable {
    this.streams.add(stream);
    // It may be about to be piped into a response that is over.
    if (this.responseStreams) setImmediate(() => this.closeAbandoned(this.responseStreams));
    return stream.once('close', () => this.streams.delete(stream));
  }

  /** Without `responseStreams`, a stream counts as abandoned if it has had a reader and lost it. */
  closeAbandoned(responseStreams?: ResponseStreams): void {
    this.responseStreams ??= responseStreams;
    const isAbandoned = (stream: Readable): boolean =>
      responseStreams?.has(stream) ?? hasLostReader(stream);
    for (const stream of this.streams) {
      // One that is still opening can fail even so, with nobody left to listen.
      if (endsOf(stream).every(isAbandoned)) stream.on('error', () => undefined).destroy();
    }
  }
}

/** The far ends of all pipes from a stream, or the stream itself. */
function endsOf(stream: Readable): Readable[] {
  const reached = new Set([stream]);

  for (const one of reached) for (const next of pipeDestinationsOf(one)) reached.add(next);
  return [...reached].filter((one) => pipeDestinationsOf(one).length === 0);
}

function hasLostReader(stream: Readable): boolean {
  if (stream.readableFlowing !== false) return false;
  return stream.listenerCount('data') + stream.listenerCount('readable') === 0;
}
