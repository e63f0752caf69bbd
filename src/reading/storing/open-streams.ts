import type { Readable } from 'node:stream';
import { pipeDestinationsOf } from '../../platform/node-internals';
import type { ResponseStreams } from '../../request/response-watch';
import { TrackedStream } from './tracked-stream';

/**
 * Tracks the streams that the files of one request have given out. Node leaves a stream and its file
 * descriptor open when its reader stops, so they are closed here.
 */
export class OpenStreams {
  /** Set when the files have gone with their failed request. */
  hasFailed = false;
  private readonly ofFiles = new Set<TrackedStream>();
  /** Behind the web streams that a schema has opened, of which we cannot see the readers. */
  private readonly ofSchema = new Set<TrackedStream>();
  private responseStreams: ResponseStreams | undefined = undefined;

  add(stream: Readable, sources: readonly Readable[] = []): Readable {
    return this.track(stream, sources, this.ofFiles);
  }

  addOfSchema(stream: Readable): Readable {
    return this.track(stream, [], this.ofSchema);
  }

  closeWhenIdle(): void {
    for (const tracked of [...this.ofFiles, ...this.ofSchema]) tracked.closeWhenIdle();
  }

  /** Without `responseStreams`, a stream counts as abandoned if it has had a reader and lost it. */
  closeAbandoned(responseStreams?: ResponseStreams): void {
    this.responseStreams ??= responseStreams;
    // Each one then has its own deadline.
    if (this.hasFailed) return;
    for (const tracked of this.ofSchema) tracked.closeInSilence();
    const isAbandoned = (stream: Readable): boolean =>
      responseStreams?.has(stream) ?? hasLostReader(stream);
    for (const { stream } of this.ofFiles) {
      // A stream that is still opening can emit an error after this, when nobody is listening.
      if (endsOf(stream).every(isAbandoned)) stream.on('error', () => undefined).destroy();
    }
  }

  private track(
    stream: Readable,
    sources: readonly Readable[],
    group: Set<TrackedStream>,
  ): Readable {
    const tracked = new TrackedStream(stream, sources, (closed) => group.delete(closed));
    group.add(tracked);
    if (this.hasFailed) tracked.closeWhenIdle();
    // The handler may be about to pipe it into a response that has already ended.
    if (this.responseStreams) setImmediate(() => this.closeAbandoned(this.responseStreams));
    return stream;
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
