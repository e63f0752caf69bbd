// These match @types/multer. The global ones must be identical to its own, so that the two merge.
import type { Readable, Writable } from 'node:stream';
import type { Request, RequestHandler } from 'express';

declare global {
  namespace Express {
    namespace Multer {
      /** An uploaded file. Which members it has depends on the storage engine. */
      interface File {
        /** The name of the form field. */
        fieldname: string;
        /** The client's name for the file. */
        originalname: string;
        /** The part's Content-Transfer-Encoding, which is not undone. */
        encoding: string;
        /** The declared media type. */
        mimetype: string;
        /** The size in bytes. */
        size: number;
        /** The content, for a storage engine. */
        stream: Readable;
        /** With `diskStorage`: the folder. */
        destination: string;
        /** With `diskStorage`: the name within `destination`. */
        filename: string;
        /** With `diskStorage`: `destination` joined with `filename`. */
        path: string;
        /** With `memoryStorage`: the content. */
        buffer: Buffer;
      }
    }

    interface Request {
      /** The file that `single` has read. */
      file?: Multer.File | undefined;
      /** The files that `array` or `any` has read, or those of `fields` by name. */
      files?: Record<string, Multer.File[]> | Multer.File[] | undefined;
    }
  }
}

export type File = Express.Multer.File;

/** Makes middlewares, each of which also puts the text fields in `req.body`. */
export interface Multer {
  /** Accepts one file in this field, as `req.file`. */
  single(fieldName: string): RequestHandler;
  /** Accepts files in this field, as the array `req.files`. */
  array(fieldName: string, maxCount?: number): RequestHandler;
  /** Accepts files in these fields. `req.files` has an array for each field that got any. */
  fields(fields: readonly Field[]): RequestHandler;
  /** Accepts files in any field, as the array `req.files`. */
  any(): RequestHandler;
  /** Accepts no files. */
  none(): RequestHandler;
}

/** A file field for `fields`. */
export interface Field {
  /** Its name. */
  name: string;
  /** The most files. By default there is no limit. */
  maxCount?: number | undefined;
}

/** Accepts a file, skips it, or rejects the request. */
export interface FileFilterCallback {
  (error: Error): void;
  (error: null, acceptFile: boolean): void;
}

/** A value that equals a limit is allowed. One that is not set is infinite, unless it says otherwise. */
export interface Limits {
  /** The length of a field's name. */
  fieldNameSize?: number | undefined;
  /** The bytes of a text value. By default 1 MiB. */
  fieldSize?: number | undefined;
  /** The number of text fields. */
  fields?: number | undefined;
  /** The number of brackets in a text field's name. */
  fieldNestingDepth?: number | undefined;
  /** The highest index in a name such as `a[3]`. By default 10,000. */
  fieldArrayIndexLimit?: number | undefined;
  /** The bytes of a file. */
  fileSize?: number | undefined;
  /** The number of files. */
  files?: number | undefined;
  /** The number of fields and files together. */
  parts?: number | undefined;
  /** Has no effect, as in multer. A part's headers are limited to 16 kB. */
  headerPairs?: number | undefined;
}

/** The options of `multer()`. */
export interface Options {
  /**
   * Where files go.
   * @default memoryStorage()
   */
  storage?: StorageEngine | undefined;
  /**
   * Short for `storage: diskStorage({ destination })`.
   * @default undefined
   */
  dest?: string | undefined;
  /**
   * The limits, or a function that returns them for each request.
   * @default {}
   */
  limits?: Limits | (LimitsFunction & Limits) | undefined;
  /**
   * Keep the folders in `originalname`.
   * @default false
   */
  preservePath?: boolean | undefined;
  /**
   * The charset of names and filenames. multer's default is `'latin1'`.
   * @default 'utf8'
   */
  defParamCharset?: string | undefined;
  /**
   * The charset of values that declare none.
   * @default 'utf8'
   */
  defCharset?: string | undefined;
  /**
   * Has no effect.
   * @default undefined
   */
  highWaterMark?: number | undefined;
  /**
   * Has no effect.
   * @default undefined
   */
  fileHwm?: number | undefined;
  /**
   * Decides whether a file is stored.
   * @default all files are accepted
   */
  fileFilter?(req: Request, file: File, callback: FileFilterCallback): void;
  /**
   * Writes the request's body to `parser`, and ends it.
   * @default the request itself is read, or its `rawBody`
   */
  streamHandler?(req: Request, parser: Writable): void;
}

/** Returns the limits for one request. */
export type LimitsFunction = (req: Request) => Limits | undefined;

/** Stores files. */
export interface StorageEngine {
  /** Reads `file.stream`, and calls back with the members to add to the file. */
  _handleFile(
    req: Request,
    file: File,
    callback: (error?: unknown, info?: Partial<File>) => void,
  ): void;
  /** Removes what `_handleFile` stored. */
  _removeFile(req: Request, file: File, callback: (error: Error | null) => void): void;
}

/** The options of `diskStorage()`. */
export interface DiskStorageOptions {
  /**
   * A folder, which is created at once, or a callback that gives one that exists.
   * @default os.tmpdir()
   */
  destination?:
    | string
    | ((
        req: Request,
        file: File,
        callback: (error: Error | null, destination: string) => void,
      ) => void)
    | undefined;
  /**
   * Gives the name within the folder.
   * @default 32 random hex digits
   */
  filename?(
    req: Request,
    file: File,
    callback: (error: Error | null, filename: string) => void,
  ): void;
  /**
   * Sync each file to the disk before the handler runs.
   * @default false
   */
  flush?: boolean | undefined;
}
