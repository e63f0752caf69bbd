/** Takes a body's bytes, then either its end or a failure. Its methods do not throw. */
export interface ByteSink {
  data(chunk: Buffer): void;
  end(): void;
  fail(error: unknown): void;
}

/** Delivers the bytes of one body. */
export interface Transport {
  /** Keeps the bytes for a `start` that comes later. `owner` gets an error that comes before it. */
  hold?(owner: Pick<ByteSink, 'fail'>): void;
  start(sink: ByteSink): void;
  /** The client has gone after its last byte. Deliver the rest all the same. */
  outlastClient?(): void;
  pause(): void;
  resume(): void;
  /** Releases the body, whether or not it was started. The sink gets no more calls. */
  close(discardTimeout: number): void;
}
