// One way of writing an upload to a directory, in its own process.
import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import express, { type ErrorRequestHandler, type RequestHandler } from 'express';
import multer from 'multer';
import { diskStorage, multipart } from 'partwise/core';
import dropIn from 'partwise/multer';
import { z } from 'zod';
import { serveForParent } from '../support/processes';

const [name = '', directory = ''] = process.argv.slice(2);

const SUBJECTS: Record<string, RequestHandler> = {
  partwise: multipart({
    limit: Infinity,
    storage: diskStorage({ directory, filename: (file) => file.filename }),
  }),
  'partwise with a schema': multipart({
    schema: z.object({ file: z.file().max(4e9).mime('video/mp4') }),
    storage: diskStorage({ directory }),
  }),
  'partwise/multer': dropIn({ dest: directory }).any(),
  multer: multer({ dest: directory }).any(),
  'bare pipe': async (req, _res, next) => {
    await pipeline(req, createWriteStream(join(directory, randomUUID())));
    next();
  },
};

const onDone: RequestHandler = (_req, res) => res.end('ok');
const onError: ErrorRequestHandler = (_error, _req, res, _next) => res.status(400).end();

serveForParent(
  express()
    .post('/', SUBJECTS[name] ?? [], onDone)
    .use(onError),
);
