import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { FileInfo } from '../form/file-info';
import type { Fields } from '../form/shapes';

/** What a hook or a storage gets to know about a file's request. */
export interface FileContext<Req = IncomingMessage> {
  /** The request, or the source that was given to `parse`. Undefined if `store` was given none. */
  readonly req: Req;
  /** The fields that have arrived so far. No schema has checked them yet. */
  readonly fields: Fields;
  /** Aborted when the request fails. All files of one request share it. */
  readonly signal: AbortSignal;
}

/** A place for file content. `Members` are what it adds to each file, such as `path`. */
export interface Storage<Members extends object = object> {
  /** Chooses where one file goes. It must not yet create anything that would have to be removed. */
  open(
    file: FileInfo,
    context: FileContext<unknown>,
  ): StorageEntry<Members> | Promise<StorageEntry<Members>>;
}

/** One file in a storage. No call to it starts before the previous one has settled. */
export interface StorageEntry<Members extends object = object> {
  /**
   * Writes the content, where nobody sees it yet if possible. The stream fails if the request does.
   * Throw a `MultipartError` to reject the content.
   */
  write(content: Readable): Promise<Members>;
  /** Makes the file visible, after the whole request is accepted. It may return new members. */
  // eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- it may return nothing
  publish?(): Promise<Partial<Members> | void>;
  /** Called when every file is published. Drops whatever was kept in order to undo that. */
  commit?(): Promise<void>;
  /** Undoes the other calls, even half-finished ones. `discard()` also calls it after `commit`. */
  remove(): Promise<void>;
  /** Returns a stream of the content, synchronously. `file.stream()` and `file.bytes()` use it. */
  read?(): Readable;
}
