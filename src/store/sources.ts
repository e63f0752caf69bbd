// The files that `store()` takes, in whatever objects and arrays they come.
import { File } from 'node:buffer';
import { Readable } from 'node:stream';
import { isPlainObject } from '../checks/guards';
import { quote } from '../errors';
import { describeFile, type FileInfo, infoOf } from '../form/file-info';
import { type ReceivedContent, UploadedFile } from '../form/uploaded-file';
import { isMediaType, leadingValue } from '../media-types/media-type';
import { parametersOf } from '../parser/headers/content-type';
import { createHeaders } from '../parser/headers/part-head';
import { findSentCharset } from '../text/charset';
import { NO_FALLBACK } from '../text/fallback';

export interface SourceFile extends Omit<ReceivedContent, 'content'> {
  info: FileInfo;
  open(): Readable;
  /** Puts the stored file at the source's position in the copy. */
  replaceWith(stored: UploadedFile): void;
}

/** Copies the objects and arrays, and lists the files in them. Throws for any other value. */
export function findSources(root: unknown): { copy: object; files: SourceFile[] } {
  const files: SourceFile[] = [];
  const ancestors = new Set<unknown>();

  function copyOf(container: object, path: string[], outerKey: string): object {
    const isList = Array.isArray(container);
    const copy = isList
      ? []
      : (Object.create(Object.getPrototypeOf(container) as object) as object);
    ancestors.add(container);
    for (const [key, value] of Object.entries(container) as [string, unknown][]) {
      const fieldName = isList ? outerKey : key;
      // Not an assignment, since the key may be `__proto__`.
      const put = (member: unknown): void =>
        void Object.defineProperty(copy, key, {
          value: member,
          enumerable: true,
          writable: true,
          configurable: true,
        });
      put(value);
      if (value instanceof UploadedFile) files.push({ ...fromUpload(value), replaceWith: put });
      else if (isFile(value)) files.push({ ...fromWebFile(value, fieldName), replaceWith: put });
      else if (isContainer(value) && !ancestors.has(value)) {
        put(copyOf(value, [...path, key], fieldName));
      } else if (value !== null && value !== undefined) {
        throw new TypeError(
          `store() takes only files, but ${quote([...path, key].join('.'))} is not one.`,
        );
      }
    }
    ancestors.delete(container);
    return copy;
  }

  if (!isContainer(root)) {
    throw new TypeError('store() takes an object of files, such as { avatar }.');
  }
  return { copy: copyOf(root, [], ''), files };
}

function isContainer(value: unknown): value is object {
  return Array.isArray(value) || isPlainObject(value);
}

/** The global class may be a polyfill. */
function isFile(value: unknown): value is File {
  return value instanceof File || value instanceof globalThis.File;
}

function fromUpload(file: UploadedFile): Omit<SourceFile, 'replaceWith'> {
  const { size, hash, textOrigin } = file;
  return { info: infoOf(file), size, hash, ...textOrigin, open: file.openContent.bind(file) };
}

function fromWebFile(file: File, name: string): Omit<SourceFile, 'replaceWith'> {
  const headers = createHeaders();
  const type = isMediaType(leadingValue(file.type)) ? leadingValue(file.type) : undefined;
  if (type) headers['content-type'] = file.type;
  return {
    info: describeFile({ name, filename: file.name, type, headers }),
    size: file.size,
    hash: undefined,
    charset: findSentCharset(parametersOf(file.type).get('charset') ?? ''),
    fallback: NO_FALLBACK,
    open: () => Readable.from(file.stream(), { objectMode: false }),
  };
}
