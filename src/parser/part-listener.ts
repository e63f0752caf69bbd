import type { PartHead } from './headers/part-head';

/** Receives each part as one head, any number of pieces of content, and one end. */
export interface PartListener {
  onHead(head: PartHead): void;
  onData(chunk: Buffer, start: number, end: number): void;
  onEnd(): void;
  /** Comes in place of a part that was left out, because it is a file input with no file. */
  onEmptyInput?(head: PartHead): void;
  /** The closing delimiter has come. */
  onClose?(): void;
  /** Text before the first delimiter, with the CR of that delimiter if it has one. */
  onPreamble?(bytes: Buffer): void;
  /** Text after the closing delimiter's dashes. */
  onEpilogue?(bytes: Buffer): void;
}
