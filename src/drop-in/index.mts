import multer from './index.js';

export type { ErrorCode } from './errors.js';
export type {
  DiskStorageOptions,
  Field,
  FileFilterCallback,
  Multer,
  Options,
  StorageEngine,
} from './types.js';

export default multer;
export const { diskStorage, memoryStorage, MulterError } = multer;
/** The error for a request that breaks a limit, or has a file in the wrong field. */
export type MulterError = multer.MulterError;
