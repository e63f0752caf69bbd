import type { Readable } from 'node:stream';
import { Deadline } from '../../platform/deadline';
import { reopenAsStalled } from '../../platform/node-internals';
import {
  interceptEvents,
  type Listener,
  listenersOf,
  watchProgress,
} from '../../platform/stream-events';

/** After a request has failed, its streams may make no progress for this many milliseconds. */
const IDLE_TIME = 5000;

/** A stream of a stored file that the application was given, and may never finish reading. */
export class TrackedStream {
  /** The listeners from before the application had it. They release what the stream holds. */
  private readonly ownListeners: Map<unknown, Listener[]>;
  private deadline: Deadline | undefined = undefined;

  constructor(
    readonly stream: Readable,
    /** The streams that it reads from. Their progress counts as its own. */
    private readonly sources: readonly Readable[],
    onClose: (tracked: TrackedStream) => void,
  ) {
    stream.once('close', () => {
      this.deadline?.stop();
      onClose(this);
    });
    this.ownListeners = new Map(
      ['end', 'error', 'close'].map((name) => [name, listenersOf(stream, name)]),
    );
  }

  /** A reader that goes on, such as a copy into quarantine, can still finish. */
  closeWhenIdle(): void {
    if (this.deadline || this.stream.destroyed) return;
    const deadline = (this.deadline = new Deadline(IDLE_TIME, this.closeInSilence.bind(this)));
    const restart = (): void => {
      if (!this.stream.destroyed) deadline.restart();
    };
    for (const one of [this.stream, ...this.sources]) watchProgress(one, restart);
    restart();
  }

  /**
   * To its readers, the stream only stalls. An end would pass for the whole file, and an error or an
   * early close would end the process if its reader is no longer awaited.
   */
  closeInSilence(): void {
    const { stream, ownListeners } = this;
    if (stream.destroyed) return;
    interceptEvents(stream, (event, value) => {
      for (const listener of ownListeners.get(event)?.splice(0) ?? []) listener.call(stream, value);
      if (event === 'close') reopenAsStalled(stream);
      return ownListeners.has(event);
    });
    stream.destroy();
  }
}
