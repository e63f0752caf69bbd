import type { UploadedFile } from './uploaded-file';

/** Text fields by name. A repeated name, or one that ends in `[]`, gives an array. */
export type Fields = Record<string, string | string[]>;

/** Files by field name. A repeated name, or one that ends in `[]`, gives an array. */
export type Files<File = UploadedFile> = Record<string, File | File[]>;

/** Values as the `nested` option arranges them. */
export interface NestedValues<Leaf> {
  [name: string]: NestedValue<Leaf>;
}

type NestedValue<Leaf> = Leaf | NestedValue<Leaf>[] | NestedValues<Leaf>;
