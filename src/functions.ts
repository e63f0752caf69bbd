// The public functions beside `multipart`. Each loads its code when it is first called.
import type * as Raw from './decoders/raw-file';
import type * as Pairs from './decoders/urlencoded';
import { onDemand } from './on-demand';
import type * as Parsing from './reading/parse';
import type * as Disk from './storage/disk/disk';
import type * as Multer from './storage/multer/multer';
import type * as Temp from './storage/temp/temp';
import type * as Streaming from './streaming/parts';

const raw = onDemand(() => require('./decoders/raw-file') as typeof Raw);
const pairs = onDemand(() => require('./decoders/urlencoded') as typeof Pairs);
const parsing = onDemand(() => require('./reading/parse') as typeof Parsing);
const disk = onDemand(() => require('./storage/disk/disk') as typeof Disk);
const multer = onDemand(() => require('./storage/multer/multer') as typeof Multer);
const temp = onDemand(() => require('./storage/temp/temp') as typeof Temp);
const streaming = onDemand(() => require('./streaming/parts') as typeof Streaming);

/**
 * Reads a form from a Node or Fetch request, a response, or `{ headers, body }`.
 * Rejects with a `MultipartError`, or with what a hook threw.
 */
export const parse: typeof Parsing.parse = (source, options) => parsing().parse(source, options);

/**
 * Reads a form that is already in memory, without waiting. Throws a `MultipartError`.
 * Each file's `data` is a view on `body`, not a copy.
 */
export const parseBuffer: typeof Parsing.parseBuffer = (body, contentType, options) =>
  parsing().parseBuffer(body, contentType, options);

/**
 * Streams the parts of any multipart body, each as soon as its headers have arrived.
 * A fault in the body is thrown by the loop, and by the part that is being read.
 */
export const parts: typeof Streaming.parts = (source, options) =>
  streaming().parts(source, options);

/** Streams files into a directory. Each has a hidden name until the whole request is accepted. */
export const diskStorage: typeof Disk.diskStorage = (options) => disk().diskStorage(options);

/**
 * Keeps files in memory up to a threshold, and beyond it in private temporary files. These go when
 * the response is over, or on `form.dispose()`. To keep one, call `file.saveTo()`.
 */
export const tempStorage: typeof Temp.tempStorage = (options) => temp().tempStorage(options);

/**
 * Runs a multer storage engine. An engine publishes as it writes, so files wait in a
 * {@link tempStorage}, made from `options`, and reach it only once the request is accepted.
 */
export const multerStorage: typeof Multer.multerStorage = (engine, options) =>
  multer().multerStorage(engine, options);

/** Reads a bare body, such as `image/jpeg`, as one file. A Content-Disposition header names it. */
export const rawFile: typeof Raw.rawFile = (options) => raw().rawFile(options);

/** Reads `application/x-www-form-urlencoded`, as sent by a form without an `enctype`. */
export const urlencoded: typeof Pairs.urlencoded = () => pairs().urlencoded();
