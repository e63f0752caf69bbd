import type { File } from 'node:buffer';
import type { PlainBuffer } from '../bytes/own-bytes';
import type { Form } from '../form/form';
import type { Fields, Files, NestedValues } from '../form/shapes';
import type { UploadedFile } from '../form/uploaded-file';
import type { FileRules } from '../rules/file-rules';
import type { TempMembers } from '../storage/temp/temp';

/** TypeScript has this built in only from 5.4. */
export type NoInfer<Type> = [Type][Type extends unknown ? 0 : never];

declare const IN_MEMORY: unique symbol;

/** Stands for the members of a storage where there is none. */
export type InMemory = object & { readonly [IN_MEMORY]?: true };

/** The form that a set of options gives. */
export type FormOf<Rules, Output, Nested, Members> = typeof IN_MEMORY extends keyof Members
  ? Form<FieldsOf<Output, Nested>, FilesOf<Rules, Nested, UploadedFile>>
  : keyof TempMembers extends keyof Members
    ? TempForm<
        StoredFieldsOf<Output, Nested, TempFile & Members>,
        FilesOf<Rules, Nested, TempFile & Members>,
        TempFile & Members
      >
    : Form<
        StoredFieldsOf<Output, Nested, UploadedFile & Members>,
        FilesOf<Rules, Nested, UploadedFile & Members>,
        UploadedFile & Members
      >;

declare const UNPUBLISHED: unique symbol;

/** Before a file is published, members such as `path` and `key` are not true yet. */
export type BeforePublishing<Members> = typeof IN_MEMORY extends keyof Members
  ? Members
  : keyof TempMembers extends keyof Members
    ? TempMembers
    : { readonly [UNPUBLISHED]?: true };

/** A file in `tempStorage`. */
interface TempFile extends UploadedFile {
  /** @deprecated This throws for a file over the threshold. Use `await file.bytes()` or `file.stream()`. */
  readonly data: PlainBuffer;
}

/** A form whose files are in `tempStorage`. */
interface TempForm<FormFields, FormFiles, File extends UploadedFile> extends Form<
  FormFields,
  FormFiles,
  File
> {
  /** @deprecated This throws for a file over the threshold. Use `MultipartWriter`, or `await file.toFile()`. */
  toFormData(): FormData;
}

/** `Output` is unknown where there is no schema. */
type FieldsOf<Output, Nested> = unknown extends Output
  ? [Nested] extends [true]
    ? NestedValues<string>
    : Fields
  : Output;

type StoredFieldsOf<Output, Nested, Stored> = unknown extends Output
  ? FieldsOf<Output, Nested>
  : WithStoredFiles<Output, Stored, []>;

/** Puts the stored file in place of each web `File`. A type that has none stays as it is. */
type WithStoredFiles<Value, Stored, Depth extends unknown[]> = Depth['length'] extends 12
  ? Value
  : unknown extends Value
    ? Value
    : Value extends readonly unknown[] | Record<string, unknown>
      ? UnlessSame<
          Value,
          { [Key in keyof Value]: WithStoredFiles<Value[Key], Stored, [...Depth, 0]> }
        >
      : Value extends Pick<File, 'size' | 'type' | 'text'>
        ? keyof Value & string extends keyof File | 'bytes' | 'webkitRelativePath'
          ? InPlaceOf<Value, Stored>
          : Value
        : Value;

/**
 * If `Stored` adds no members, the options may have no storage at all. So the value keeps its
 * `File` type too.
 */
type InPlaceOf<WebFile, Stored> = keyof Stored extends keyof UploadedFile
  ? WebFile & Stored
  : Stored;

type UnlessSame<Value, Mapped> = [Value] extends [Mapped] ? Value : Mapped;

type FilesOf<Rules, Nested, File> = [Rules] extends [FileRules]
  ? { -readonly [Name in keyof Rules]: FilesUnder<Rules[Name], File> }
  : [Nested] extends [true]
    ? NestedValues<File>
    : Files<File>;

type FilesUnder<Rule, File> = 'maxCount' extends keyof Rule
  ? number extends Rule['maxCount']
    ? OneFile<Rule, File> | File[]
    : Rule['maxCount'] extends 1 | undefined
      ? OneFile<Rule, File>
      : File[]
  : OneFile<Rule, File>;

type OneFile<Rule, File> = Rule extends { required: true } ? File : File | undefined;
