// prettier-ignore
import {
  diskStorage, Form, json, multerStorage, MultipartError, parse, parseBuffer, parts, rawFile,
  stagedStorage, store, tempStorage, UploadedFile, urlencoded,
} from './api';
// prettier-ignore
import type {
  BufferOptions, DecodedField, DecodedFile, DecodedPart,
  Decoder, DecoderInput, Detector, DiskFile, DiskOptions, ErrorCode, ErrorDetails, Field, Fields,
  FileContext, FileInfo, FileRule, FileRules, Files, Issue, Limits, Middleware, MulterEngine,
  MulterFile, NestedValues, Options, ParseOptions, Part, Parts, PartsOptions, Progress,
  RawFileOptions, Size, Source, Storage, StorageEntry, TempOptions, Warning, WarningCode,
  TextOptions,
} from './api';
import { multipart } from './middleware/middleware';

// The default export is the factory, with all other exports as its members.
// A namespace cannot say `export *`; a test keeps this list complete.
declare module './middleware/middleware' {
  namespace multipart {
    // prettier-ignore
    export {
      multipart as default, multipart, diskStorage, Form, json, multerStorage, MultipartError, parse,
      parseBuffer, parts, rawFile, stagedStorage, store, tempStorage, UploadedFile, urlencoded,
      BufferOptions, DecodedField, DecodedFile, DecodedPart, Decoder, DecoderInput, Detector,
      DiskFile, DiskOptions, ErrorCode, ErrorDetails, Field, Fields, FileContext, FileInfo,
      FileRule, FileRules, Files, Issue, Limits, Middleware, MulterEngine, MulterFile, NestedValues,
      Options, ParseOptions, Part, Parts, PartsOptions, Progress, RawFileOptions, Size, Source,
      Storage, StorageEntry, TempOptions, TextOptions, Warning, WarningCode,
    };
  }
}

export * from './api';
export default multipart;

// For a plain `require`. Not `export =`, with whose types nobody could `export *` from here.
// prettier-ignore
module.exports = Object.assign(multipart, {
  default: multipart, multipart, diskStorage, Form, json, multerStorage, MultipartError, parse,
  parseBuffer, parts, rawFile, stagedStorage, store, tempStorage, UploadedFile, urlencoded,
});
