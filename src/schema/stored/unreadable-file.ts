import type { File } from 'node:buffer';
import { inspect } from 'node:util';
import type { UploadedFile } from '../../form/uploaded-file';
import { FILE_AS_TEXT } from '../files/files-as-text';

/**
 * A `File` with only a name, a type and a size. `onRead` gives the result of any attempt to read it,
 * and `onConversion` hears of a conversion to text. It is no subclass, which `new Blob([file])`
 * would take for an empty file.
 */
export function unreadableFile(
  { filename, type, size }: UploadedFile,
  FileClass: typeof File,
  onRead: () => Promise<never>,
  onConversion: () => void,
): File {
  const members = { name: filename, type, size, lastModified: Date.now() };
  const methods = {
    arrayBuffer: onRead,
    bytes: onRead,
    text: onRead,
    stream: () => new ReadableStream({ start: onRead }),
    slice: () => file,
    // `new Blob([file])` reads it through this.
    toString() {
      onConversion();
      return FILE_AS_TEXT;
    },
  };
  const file = Object.create(FileClass.prototype, {
    ...hidden(members),
    ...hidden(methods),
    [inspect.custom]: { value: () => `File ${inspect(members)}` },
  }) as File;
  return file;
}

function hidden(members: object): PropertyDescriptorMap {
  return Object.fromEntries(
    Object.entries(members).map(([name, value]: [string, unknown]) => [name, { value }]),
  );
}
