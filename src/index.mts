// The same CommonJS files serve `import`, so there is only one of each class.
import './index.js';

export type * from './core.js';
export {
  multipart as default,
  multipart,
  diskStorage,
  Form,
  multerStorage,
  MultipartError,
  parse,
  parseBuffer,
  parts,
  rawFile,
  tempStorage,
  UploadedFile,
  urlencoded,
} from './core.js';
