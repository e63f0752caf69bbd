export type {
  DecodedField,
  DecodedFile,
  DecodedPart,
  Decoder,
  DecoderInput,
} from './decoders/decoder';
export { json } from './decoders/json';
export { rawFile, type RawFileOptions } from './decoders/raw-file';
export { type ErrorCode, type ErrorDetails, type Issue, MultipartError } from './errors';
export { urlencoded } from './decoders/urlencoded';
export { parse, parseBuffer } from './reading/parse';
export type { Detector } from './rules/content-check';
export type { Field } from './form/field';
export type { FileRule, FileRules } from './rules/file-rules';
export { Form } from './form/form';
export type { FileInfo } from './form/file-info';
export type { Fields, Files, NestedValues } from './form/shapes';
export type { TextOptions } from './form/text-options';
export { UploadedFile } from './form/uploaded-file';
export { type Middleware, multipart } from './middleware/middleware';
export type { Size } from './checks/option-checks';
export type {
  BufferOptions,
  Limits,
  Options,
  ParseOptions,
  PartsOptions,
  Progress,
} from './options/options';
export type { Warning, WarningCode } from './parser/warnings';
export type { Source } from './request/sources/source';
export { diskStorage, type DiskOptions } from './storage/disk/disk';
export type { DiskFile } from './storage/disk/hidden-file';
export type { MulterEngine, MulterFile } from './storage/multer/entry';
export { multerStorage } from './storage/multer/multer';
export { stagedStorage } from './storage/staged';
export type { FileContext, Storage, StorageEntry } from './storage/storage';
export { tempStorage, type TempOptions } from './storage/temp/temp';
export { store } from './store/store';
export { type Part, type Parts, parts } from './streaming/parts';
