/** Takes a body's bytes, then either its end or a failure. Its methods do not throw. */
export interface ByteSink {
  data(chunk: Buffer): void;
  end(): void;
  fail(error: unknown): void;
}

/** Brings the bytes of one body. */
export interface Transport {
  start(sink: ByteSink): void;
  pause(): void;
  resume(): void;
  /** Lets go of the body, started or not. The sink hears nothing more. */
  close(discardTimeout: number): void;
}
