import type { FileRules } from '../rules/file-rules';
import type { Fields } from '../storage/storage';
import type { UploadedFile } from './uploaded-file';

/** Files by field name. A repeated name, or one that ends in `[]`, gives an array. */
export type Files<File = UploadedFile> = Record<string, File | File[]>;

/** Values as the `nested` option arranges them. */
export interface NestedValues<Leaf> {
  [name: string]: NestedValue<Leaf>;
}

type NestedValue<Leaf> = Leaf | NestedValue<Leaf>[] | NestedValues<Leaf>;

/** `Output` is unknown where there is no schema. */
export type FieldsOf<Output, Nested> = unknown extends Output
  ? [Nested] extends [true]
    ? NestedValues<string>
    : Fields
  : Output;

export type FilesOf<Rules, Nested, File> = [Rules] extends [FileRules]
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
