import type { Form } from '../form/form';
import type { Fields, Files, NestedValues } from '../form/shapes';
import type { UploadedFile } from '../form/uploaded-file';
import type { FileRules } from '../rules/file-rules';

/** TypeScript has this built in only from 5.4. */
export type NoInfer<Type> = [Type][Type extends unknown ? 0 : never];

/** The form that a set of options gives. */
export type FormOf<Rules, Output, Nested, Members> = Form<
  FieldsOf<Output, Nested>,
  FilesOf<Rules, Nested, UploadedFile & Members>,
  UploadedFile & Members
>;

/** `Output` is unknown where there is no schema. */
type FieldsOf<Output, Nested> = unknown extends Output
  ? [Nested] extends [true]
    ? NestedValues<string>
    : Fields
  : Output;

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
