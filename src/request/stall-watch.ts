import { MultipartError } from '../errors';
import { Deadline } from '../platform/deadline';
import { type SocketWatcher, watchClient } from './sources/connection';

/** For how many milliseconds a request may make no progress once its client has gone. */
export const PATIENCE_WITHOUT_CLIENT = 5 * 60_000;

/**
 * Bounds the wait for a hook, a check or a storage, which may never settle. While the client is
 * connected, the wait is the client's to end.
 */
export class StallWatch implements SocketWatcher {
  private deadline: Deadline | undefined = undefined;
  private isStopped = false;
  private readonly stopWatchingClient: () => void;

  constructor(
    req: object,
    private readonly onStall: (error: MultipartError) => void,
  ) {
    this.stopWatchingClient = watchClient(req, this);
  }

  onSocketClose(): void {
    // An earlier listener for the same event may have ended the watch.
    if (this.isStopped) return;
    this.deadline = new Deadline(PATIENCE_WITHOUT_CLIENT, () => this.onStall(stalled()));
    this.deadline.restart();
  }

  noteProgress(): void {
    this.deadline?.restart();
  }

  stop(): void {
    this.isStopped = true;
    this.stopWatchingClient();
    this.deadline?.stop();
  }
}

function stalled(): MultipartError {
  return new MultipartError(
    'REQUEST_ABORTED',
    'The client has disconnected, and a hook, a check or a storage then made no progress for five minutes.',
  );
}
