import { File } from 'node:buffer';
import type { Warning } from '../parser/warnings';
import type { Field } from './field';
import { bareName, groupBy } from './grouping';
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

  readonly #owner: FileOwner | undefined;
  #partsByName: Map<string, (Field | FormFile)[]> | undefined;

  /** @internal */
  constructor(fields: FormFields, files: FormFiles, content: FormContent<FormFile>) {
    this.fields = fields;
    this.files = files;
    this.parts = content.parts;
    this.warnings = content.warnings;
    if (content.digest) this.digest = content.digest;
    if (content.rawBody) this.rawBody = content.rawBody;
    this.#owner = content.owner;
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
   * Returns the first file of that name.
   *
   * @example
   * const size = req.form.file('avatar')?.size;
   */
  file(name: string): FormFile | undefined {
    return this.allFiles(name)[0];
  }

  /**
   * Returns every file of that name, or of the whole form.
   *
   * @example
   * const names = req.form.allFiles('photos').map((file) => file.filename);
   */
  allFiles(name?: string): FormFile[] {
    const parts = name === undefined ? this.parts : this.#named(name);
    return parts.filter((part): part is FormFile => part.kind === 'file');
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
      else {
        formData.append(part.fieldName, new File([part.data], part.filename, { type: part.type }));
      }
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
    await this.#owner?.dispose();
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
    await this.#owner?.discard();
  }

  #named(name: string): (Field | FormFile)[] {
    this.#partsByName ??= groupBy(this.parts, (part) => bareName(part.fieldName));
    return this.#partsByName.get(bareName(name)) ?? [];
  }
}

interface FileOwner {
  dispose(): Promise<void>;
  discard(): Promise<void>;
}

/** Everything that a `Form` is built from, except the grouped `fields` and `files`. */
export interface FormContent<FormFile = UploadedFile> {
  parts: readonly (Field | FormFile)[];
  warnings: readonly Warning[];
  /** For a JSON body: the fields with their types. */
  json?: Record<string, unknown> | undefined;
  /** Whether an earlier body parser has grouped the fields by name, which loses their order. */
  isRegrouped?: boolean;
  digest?: Buffer | undefined;
  rawBody?: Buffer | undefined;
  owner?: FileOwner | undefined;
}
