import type { Readable } from 'node:stream';
import { pipeDestinationsOf } from '../../platform/node-internals';
import type { ResponseStreams } from '../../request/response-watch';

/**
 * Tracks the streams that `file.stream()` has returned. Node leaves a stream and its file
 * descriptor open when the destination of its pipe closes, so they are closed here.
 */
export class OpenStreams {
  private readonly streams = new Set<Readable>();
  private responseStreams: ResponseStreams | undefined = undefined;

  add(stream: Readable): Readable {
    this.streams.add(stream);
    // The handler may be about to pipe it into a response that has already ended.
    if (this.responseStreams) setImmediate(() => this.closeAbandoned(this.responseStreams));
    return stream.once('close', () => this.streams.delete(stream));
  }

  /** Without `responseStreams`, a stream counts as abandoned if it has had a reader and lost it. */
  closeAbandoned(responseStreams?: ResponseStreams): void {
    this.responseStreams ??= responseStreams;
    const isAbandoned = (stream: Readable): boolean =>
      responseStreams?.has(stream) ?? hasLostReader(stream);
    for (const stream of this.streams) {
      // A stream that is still opening can emit an error after this, when nobody is listening.
      if (endsOf(stream).every(isAbandoned)) stream.on('error', () => undefined).destroy();
    }
  }
}

/** The final destinations of all pipes from a stream, or the stream itself if it has none. */
function endsOf(stream: Readable): Readable[] {
  const reached = new Set([stream]);

  for (const one of reached) for (const next of pipeDestinationsOf(one)) reached.add(next);
  return [...reached].filter((one) => pipeDestinationsOf(one).length === 0);
}

function hasLostReader(stream: Readable): boolean {
  if (stream.readableFlowing !== false) return false;
  return stream.listenerCount('data') + stream.listenerCount('readable') === 0;
}
