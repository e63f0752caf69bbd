import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { FileInfo } from '../form/file-info';
import type { Fields } from '../form/shapes';

/** What a hook or a storage knows of the request that a file is in. */
export interface FileContext<Req = IncomingMessage> {
  /** The request, or the source that was given to `parse`. */
  readonly req: Req;
  /** The fields that have arrived so far. No schema has checked them yet. */
  readonly fields: Fields;
  /** Aborted when the request fails. All files of one request share it. */
  readonly signal: AbortSignal;
}

/** A place for file content. `Members` are what it adds to each file, such as `path`. */
export interface Storage<Members extends object = object> {
  /** Chooses where one file goes. It makes nothing yet that would have to be removed. */
  open(
    file: FileInfo,
    context: FileContext<unknown>,
  ): StorageEntry<Members> | Promise<StorageEntry<Members>>;
}

/** One file in a storage. No call to it starts before the previous one has settled. */
export interface StorageEntry<Members extends object = object> {
  /** Takes the content, out of sight if possible. The stream fails if the request does. */
  write(content: Readable): Promise<Members>;
  /** Puts the file in its place once the whole request is accepted. May give new members. */
  // eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- it may return nothing
  publish?(): Promise<Partial<Members> | void>;
  /** Every file is published: drops whatever was kept in order to undo that. */
  commit?(): Promise<void>;
  /** Undoes all that the other calls did, also halfway. After `commit`, it serves `discard()`. */
  remove(): Promise<void>;
  /** The content, for `file.stream()`, `file.bytes()` and the like. */
  read?(): Readable;
}
