import * as core from './core';
// prettier-ignore
import {
  diskStorage, Form, multerStorage, MultipartError, parse, parseBuffer, parts, rawFile,
  tempStorage, UploadedFile, urlencoded, BufferOptions, DecodedField, DecodedFile, DecodedPart,
  Decoder, DecoderInput, Detector, DiskFile, DiskOptions, ErrorCode, ErrorDetails, Field, Fields,
  FileContext, FileInfo, FileRule, FileRules, Files, Issue, Limits, Middleware, MulterEngine,
  MulterFile, NestedValues, Options, ParseOptions, Part, Parts, PartsOptions, Progress,
  RawFileOptions, Size, Source, Storage, StorageEntry, TempOptions, Warning, WarningCode,
  TextOptions,
} from './core';
import { multipart } from './middleware/middleware';

declare global {
  namespace Express {
    interface Request {
      /** The text fields by name. With `schema` or `nested`, `read(req)` has the exact type. */
      fields: Fields;
      /** The files by field name. With `files`, `read(req)` has the exact type. */
      files: Files;
      /** The whole form, with accessors whose shape the client cannot change. */
      form: Form;
    }
  }
}

// `require('partwise')` is the factory itself, so all that core exports becomes its members.
// A namespace cannot say `export *`; a test keeps this list complete.
declare module './middleware/middleware' {
  namespace multipart {
    // prettier-ignore
    export {
      multipart as default, multipart, diskStorage, Form, multerStorage, MultipartError, parse,
      parseBuffer, parts, rawFile, tempStorage, UploadedFile, urlencoded, BufferOptions,
      DecodedField, DecodedFile, DecodedPart, Decoder, DecoderInput, Detector, DiskFile,
      DiskOptions, ErrorCode, ErrorDetails, Field, Fields, FileContext, FileInfo, FileRule,
      FileRules, Files, Issue, Limits, Middleware, MulterEngine, MulterFile, NestedValues,
      Options, ParseOptions, Part, Parts, PartsOptions, Progress, RawFileOptions, Size, Source,
      Storage, StorageEntry, TempOptions, TextOptions, Warning, WarningCode,
    };
  }
}

Object.assign(multipart, core, { default: multipart });

export = multipart;
