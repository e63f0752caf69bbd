import type { Request, RequestHandler } from 'express';
import { asFailure } from '../errors';
import { createRecord } from '../form/grouping';
import { FORM_DATA } from '../media-types/media-type';
import { mediaTypeOf, parametersOf } from '../parser/headers/content-type';
import { openDebugLog } from '../platform/debug-log';
import { useDictionaryMode } from '../request/dictionary-mode';
import { announcesBody } from '../request/sources/connection';
import { diskStorage } from './disk/engine';
import { withStatus } from './errors';
import { acceptAll, type FileFilter } from './incoming-file';
import { checkLimits } from './limits';
import { memoryStorage } from './memory-engine';
import type { Field, Multer, Options, StorageEngine } from './types';
import { type Route, Upload, type UploadOptions } from './upload';

/**
 * multer's API on partwise's parser. Text fields go to `req.body`, and files to `req.file` or
 * `req.files`.
 *
 * @example
 * const upload = multer({ dest: 'uploads' });
 * express().post('/profile', upload.single('avatar'), (req, res) => res.json(req.file?.path));
 */
export function multer(options: Options = {}): Multer {
  const given: unknown = options;
  if (typeof given !== 'object' || given === null) {
    throw new TypeError('Expected object for argument options');
  }
  return new Uploader(options);
}

type Callback = 'fileFilter' | 'streamHandler';

/** Its members have multer's names and are read for each request, because apps and NestJS use them. */
class Uploader implements Multer, UploadOptions {
  storage: StorageEngine;
  limits: Options['limits'];
  preservePath: boolean | undefined;
  defParamCharset: string | undefined;
  defCharset: string | undefined;
  fileFilter: FileFilter | undefined;
  streamHandler: Options['streamHandler'];

  constructor(options: Options) {
    const { storage, dest, limits, fileFilter, streamHandler } = options as Omit<
      Options,
      Callback
    > &
      Record<Callback, unknown>;
    if (typeof limits !== 'function') checkLimits(limits);
    if (streamHandler !== undefined && typeof streamHandler !== 'function') {
      throw new TypeError('Expected streamHandler to be a function');
    }
    this.storage = storage || (dest ? diskStorage({ destination: dest }) : memoryStorage());
    this.limits = limits;
    this.preservePath = options.preservePath;
    this.defParamCharset = options.defParamCharset;
    this.defCharset = options.defCharset;
    this.fileFilter = fileFilter ? (fileFilter as FileFilter) : acceptAll;
    this.streamHandler = streamHandler as Options['streamHandler'];
  }

  single(name: string): RequestHandler {
    return middlewareOf(this, { method: 'single', fields: [{ name, maxCount: 1 }] });
  }

  array(name: string, maxCount?: number): RequestHandler {
    return middlewareOf(this, { method: 'array', fields: [{ name, maxCount }] });
  }

  fields(fields: readonly Field[]): RequestHandler {
    return middlewareOf(this, { method: 'fields', fields });
  }

  any(): RequestHandler {
    return middlewareOf(this, { method: 'any', fields: [] });
  }

  none(): RequestHandler {
    return middlewareOf(this, { method: 'none', fields: [] });
  }
}

/** Tools that list an app's routes look for this function's name. */
function middlewareOf(uploader: Uploader, route: Route): RequestHandler {
  return function multerMiddleware(req, _res, next) {
    const type = mediaTypeOf(req.headers['content-type']);
    if (!type.startsWith('multipart/') || !(announcesBody(req) || 'rawBody' in req)) {
      next();
      return;
    }
    let reading: Promise<unknown>;
    try {
      reading = startUpload(req, type, uploader, route);
    } catch (error) {
      next(asFailure(error));
      return;
    }
    void reading.then(next);
  };
}

function startUpload(
  req: Request,
  type: string,
  uploader: Uploader,
  route: Route,
): Promise<unknown> {
  const { limits } = uploader;
  const checked = checkLimits(typeof limits === 'function' ? limits(req) : limits);
  if ('app' in req) useDictionaryMode(req);
  const header = req.headers['content-type'] ?? '';
  const boundary = type === FORM_DATA ? parametersOf(header).get('boundary') : undefined;
  if (boundary) return new Upload(req, uploader, route, checked, boundary).run();
  req.body = createRecord();
  const message =
    type === FORM_DATA ? 'Multipart: Boundary not found' : `Unsupported content type: ${header}`;
  openDebugLog(req)?.rejectedFor(type === FORM_DATA ? '400 MISSING_BOUNDARY' : '400 NOT_MULTIPART');
  throw withStatus(new Error(message), 400);
}
