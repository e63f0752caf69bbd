import type { Warning } from '../parser/warnings';
import type { Field } from './field';
import { bareName } from './grouping';
import { groupBy } from '../platform/group-by';
import { type KeysOf, matchesKeys } from './name-keys';
import type { Fields, Files } from './shapes';
import type { UploadedFile } from './uploaded-file';

/**
 * A parsed form. Unlike `fields` and `files`, its methods return the same type whatever the client
 * sent.
 */
export class Form<
  FormFields = Fields,
  FormFiles = Files,
  FormFile extends UploadedFile = UploadedFile,
> {
  /** The text fields by name, or the output of `schema`. */
  readonly fields: FormFields;
  /** The files by field name. */
  readonly files: FormFiles;
  /** Every field and file in the order of arrival, with names as sent. */
  readonly parts: readonly (Field | FormFile)[];
  /** The deviations from the standards that were accepted. */
  readonly warnings: readonly Warning[];
  /** With `bodyDigest`: the digest of the body as received. */
  declare readonly digest?: Buffer;
  /** With `keepRawBody`: the body as received. */
  declare readonly rawBody?: Buffer;

  readonly #stored: FormContent['stored'];
  readonly #keysOf: KeysOf | undefined;
  #keysOfFiles: string[][] | undefined;
  #partsByName: Map<string, (Field | FormFile)[]> | undefined;

  /** @internal */
  constructor(fields: FormFields, files: FormFiles, content: FormContent<FormFile>) {
    this.fields = fields;
    this.files = files;
    this.parts = content.parts;
    this.warnings = content.warnings;
    if (content.digest) this.digest = content.digest;
    if (content.rawBody) this.rawBody = content.rawBody;
    this.#stored = content.stored;
    this.#keysOf = content.keysOf;
  }

  /**
   * Returns the first text value of that name, as sent.
   *
   * @example
   * const title = req.form.get('title') ?? 'Untitled';
   */
  get(name: string): string | undefined {
    return this.#named(name).find((part) => part.kind === 'field')?.value;
  }

  /**
   * Returns every text value of that name, as sent.
   *
   * @example
   * const tags = req.form.getAll('tags');
   */
  getAll(name: string): string[] {
    return this.#named(name).flatMap((part) => (part.kind === 'field' ? [part.value] : []));
  }

  /**
   * Returns the first file of that name. With a schema, `a[0][b]` also finds `a.0.b`.
   *
   * @example
   * const size = req.form.file('avatar')?.size;
   */
  file(name: string): FormFile | undefined {
    return this.allFiles(name)[0];
  }

  /**
   * Returns every file of that name, or of the whole form. With `nested` or a schema, `photos` also
   * finds `photos[0]`.
   *
   * @example
   * const names = req.form.allFiles('photos').map((file) => file.filename);
   */
  allFiles(name?: string): FormFile[] {
    const keysOf = this.#keysOf;
    const parts = name === undefined || keysOf ? this.parts : this.#named(name);
    const files = parts.filter((part): part is FormFile => part.kind === 'file');
    if (name === undefined || !keysOf) return files;
    const wanted = keysOf(bareName(name));
    const keys = (this.#keysOfFiles ??= files.map((file) => keysOf(file.fieldName)));
    return files.filter((_file, index) => matchesKeys(wanted, keys[index] ?? []));
  }

  /**
   * Returns the form as a web `FormData`. Throws if a file is not in memory. For such files, use
   * `MultipartWriter`.
   *
   * @example
   * await fetch('https://example.com/upload', { method: 'POST', body: req.form.toFormData() });
   */
  toFormData(): FormData {
    const formData = new FormData();
    for (const part of this.parts) {
      if (part.kind === 'field') formData.append(part.fieldName, part.value);
      else formData.append(part.fieldName, part.toFileNow());
    }
    return formData;
  }

  /**
   * Removes the form's temporary files. The middleware does this when the response has ended.
   *
   * @example
   * const form = await parse(req, { storage: tempStorage() });
   * await form.dispose();
   */
  async dispose(): Promise<void> {
    await this.#stored?.files?.dispose();
  }

  /**
   * Removes every file that the request stored. It is safe to call twice. Rejects with
   * `STORAGE_FAILED` if a file could not be removed.
   *
   * @example
   * const isSaved = false; // the result of your database write
   * if (!isSaved) await req.form.discard();
   */
  async discard(): Promise<void> {
    await this.#stored?.files?.discard();
  }

  /**
   * Says that you have recorded the stored files. From then on, only `discard()` removes them. It
   * does not keep temporary files. Throws `STORAGE_FAILED` if the files have been removed already.
   *
   * @example
   * // After the database has committed the row:
   * req.form.keep();
   */
  keep(): void {
    this.#stored?.files?.keep();
  }

  #named(name: string): (Field | FormFile)[] {
    this.#partsByName ??= groupBy(this.parts, (part) => bareName(part.fieldName));
    return this.#partsByName.get(bareName(name)) ?? [];
  }
}

/** An empty file input, or a file that was skipped or rejected. It still has a place in the form. */
export interface NoFile {
  kind: 'no file';
  fieldName: string;
  /** Whether it was an empty text value under the name of a file rule. */
  isBlankText: boolean;
}

export type Input = Field | UploadedFile | NoFile;

interface FileOwner {
  keep(): void;
  dispose(): Promise<void>;
  discard(): Promise<void>;
}

/** Everything that a `Form` is built from, except the grouped `fields` and `files`. */
export interface FormContent<FormFile = UploadedFile> {
  parts: readonly (Field | FormFile)[];
  warnings: readonly Warning[];
  /** For a JSON body: the fields with their types. */
  json?: Record<string, unknown> | undefined;
  /** The parts with the missing files between them, if there are any. */
  inputs?: readonly Input[] | undefined;
  /** The result of an earlier body parser, from which the parts were made. It has lost their order. */
  parsedBody?: unknown;
  /** With `coerce` or `nested`: reads a name as a path. */
  keysOf?: KeysOf | undefined;
  digest?: Buffer | undefined;
  rawBody?: Buffer | undefined;
  /** All forms of a request share this, since a later mount may be the one that stores the files. */
  stored?: { files: FileOwner | undefined };
}
