import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import real from 'multer';
import ours from 'partwise/multer';
import { body, TYPE } from './bodies';

export const BOTH = [
  ['multer', real],
  ['partwise/multer', ours],
] as const;

export const contentsOf = (folder) =>
  Object.fromEntries(
    readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
  );

export const byOriginalName = (destination, { diskStorage } = ours) =>
  diskStorage({ destination, filename: (_req, one, done) => done(null, one.originalname) });

/** Starts a middleware without a server. Each write to `req` is one chunk. */
export function begin(middleware) {
  const headers = { 'content-type': TYPE, 'transfer-encoding': 'chunked' };
  const req = Object.assign(new PassThrough(), { headers });
  const next = jest.fn();
  const done = new Promise<{ req; error }>((resolve) => {
    middleware(req, {}, (error) => {
      next(error);
      resolve({ req, error });
    });
  });
  return { req, done, next };
}

/** Runs a middleware on a body that arrives in one chunk. */
export function run(middleware, ...parts) {
  const { req, done } = begin(middleware);
  req.end(body(...parts));
  return done;
}
