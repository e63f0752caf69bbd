// partwise behind Express with its default limits, in a process that was started with --expose-gc.
import { setImmediate as nextTurn } from 'node:timers/promises';
import express, { type ErrorRequestHandler, type Request, type Response } from 'express';
import { multipart, type MultipartError } from 'partwise/core';
import { serveForParent } from '../support/processes';
import { optionsFor, type Recipe } from './recipes';

const [recipe = '', directory = ''] = process.argv.slice(2);

async function liveBytes(): Promise<number> {
  for (let round = 0; round < 3; round++) await nextTurn(globalThis.gc?.());
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** Under /held, responds with the bytes that are alive while the request is. */
async function respond(req: Request, res: Response, outcome: string): Promise<void> {
  res.end(req.path === '/held' ? String(await liveBytes()) : outcome);
}

const onError: ErrorRequestHandler = (error: MultipartError, req, res, _next) => {
  res.locals.error = error;
  // The rest of a rejected body still has to be thrown away, and that counts.
  if (req.readableEnded) void respond(req, res, error.code);
  else req.once('end', () => void respond(req, res, error.code)).resume();
};

serveForParent(
  express()
    .use(multipart(optionsFor(JSON.parse(recipe) as Recipe, directory)))
    .use((req, res) => respond(req, res, 'read'))
    .use(onError),
);
