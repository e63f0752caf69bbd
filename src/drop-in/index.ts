import { diskStorage } from './disk/engine';
import { type ErrorCode, MulterError } from './errors';
import { memoryStorage } from './memory-engine';
import { multer } from './multer';
import type {
  DiskStorageOptions,
  Field,
  FileFilterCallback,
  Multer,
  Options,
  StorageEngine,
} from './types';

declare module './multer' {
  namespace multer {
    // prettier-ignore
    export {
      diskStorage, memoryStorage, MulterError, DiskStorageOptions, ErrorCode, Field,
      FileFilterCallback, Multer, Options, StorageEngine,
    };
  }
}

Object.assign(multer, { diskStorage, memoryStorage, MulterError });

export = multer;
