// The web's `text()` replaces the bytes that are not UTF-8. A check of a binary file relies on that,
// but a handler must not get garbled text. So a schema's `File` gets our `text()` once it has passed.
import type { UploadedFile } from '../../form/uploaded-file';
import type { GivenFile } from './given-files';

export function giveExactText(uploads: ReadonlyMap<unknown, UploadedFile>): void {
  for (const [webFile, upload] of uploads) {
    // A schema may have frozen it.
    Reflect.defineProperty(webFile as object, 'text', {
      value: upload.text.bind(upload),
      configurable: true,
      writable: true,
    });
  }
}

/** Runs a later mount's schema, whose files have passed an earlier one, with the web's `text()`. */
export async function withWebText<Result>(
  given: Iterable<GivenFile>,
  run: () => Promise<Result>,
): Promise<Result> {
  const methods = Array.from(given, ({ file }) => {
    const method = Reflect.getOwnPropertyDescriptor(file as object, 'text');
    Reflect.deleteProperty(file as object, 'text');
    return { file: file as object, method };
  });
  try {
    return await run();
  } finally {
    for (const { file, method } of methods) {
      if (method) Reflect.defineProperty(file, 'text', method);
    }
  }
}
