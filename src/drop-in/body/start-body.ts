import { PassThrough } from 'node:stream';
import type { Request } from 'express';
import type { NextChunk } from '../../bytes/chunks';
import { MultipartError } from '../../errors';
import { createRecord } from '../../form/grouping';
import { pullFrom } from '../../request/body-reader';
import type { RequestLifetime } from '../../request/lifetime';
import { DEFAULT_DISCARD_TIMEOUT, discardRest } from '../../request/sources/discard';
import { type OpenedSource, openSource } from '../../request/sources/source';
import { withStatus } from '../errors';
import type { Options } from '../types';

const FLOW = { discardTimeout: DEFAULT_DISCARD_TIMEOUT, idleTimeout: Infinity };
const NOT_BUSBOY =
  'streamHandler gets a plain stream, which emits no parts. Use fileFilter or a storage engine.';
const SET_ENCODING =
  'req.setEncoding() was called before the upload, which would corrupt its files. Remove that call for this route.';

/**
 * Starts the body, and empties `req.body`. It is never decompressed, because that could take more
 * memory than multer does.
 */
export function startBody(
  req: Request,
  streamHandler: Options['streamHandler'],
  lifetime: RequestLifetime,
): NextChunk {
  const hasEncoding = Boolean(req.readableEncoding) && !req.readableDidRead;
  const fed = streamHandler && !hasEncoding && new PassThrough();
  let source: OpenedSource;
  try {
    source = fed
      ? openSource({ body: fed }, {})
      : openSource(req, { 'content-length': req.headers['content-length'] });
  } finally {
    // Only now, since a platform that has read the stream may have left its bytes there.
    req.body = createRecord();
  }
  const body = lifetime.open(source, FLOW);
  lifetime.throwIfFailed();
  if (hasEncoding) {
    const cause = new MultipartError('BODY_ALREADY_READ');
    throw withStatus(new Error(SET_ENCODING, { cause }), 500);
  }
  body.prepare({ limit: Infinity, readsUpToLimit: false });
  const nextChunk = pullFrom(body);
  if (fed) {
    fed.on('close', () => discardRest(req.unpipe(fed), FLOW.discardTimeout));
    fed.on('newListener', (event) => {
      if (event === 'file' || event === 'field') throw new TypeError(NOT_BUSBOY);
    });
    streamHandler(req, fed);
  }
  return nextChunk;
}
