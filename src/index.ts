import './core';
import type { Fields, Files, Form } from './api';
import { multipart } from './middleware/middleware';

declare global {
  namespace Express {
    interface Request {
      /** The text fields by name. With `schema` or `nested`, `read(req)` has the exact type. */
      fields: Fields;
      /** The files by field name. With `files`, `read(req)` has the exact type. */
      files: Files;
      /** The whole form. Its methods return the same type whatever the client sent. */
      form: Form;
    }
  }
}

export = multipart;
