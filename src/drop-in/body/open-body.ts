import { PassThrough } from 'node:stream';
import type { Request } from 'express';
import type { NextChunk } from '../../bytes/chunks';
import { createRecord } from '../../form/grouping';
import { pullFrom } from '../../request/body-reader';
import type { RequestLifetime } from '../../request/lifetime';
import { DEFAULT_DISCARD_TIMEOUT, discardRest } from '../../request/sources/discard';
import { type OpenedSource, openSource } from '../../request/sources/source';
import type { Options } from '../types';

const FLOW = { discardTimeout: DEFAULT_DISCARD_TIMEOUT, idleTimeout: Infinity };
const NOT_BUSBOY =
  'streamHandler gets a plain stream, which emits no parts. Use fileFilter or a storage engine.';

/** Starts the body, and empties `req.body`. It is never decompressed, because that could take more memory than multer does. */
export function openBody(
  req: Request,
  streamHandler: Options['streamHandler'],
  lifetime: RequestLifetime,
): NextChunk {
  const fed = streamHandler && new PassThrough();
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
