// The same CommonJS files serve `import`, so there is only one of each class.
import './core.js';

export type * from './api.js';
export {
  multipart as default,
  multipart,
  diskStorage,
  Form,
  json,
  multerStorage,
  MultipartError,
  parse,
  parseBuffer,
  parts,
  rawFile,
  stagedStorage,
  store,
  tempStorage,
  UploadedFile,
  urlencoded,
} from './api.js';
