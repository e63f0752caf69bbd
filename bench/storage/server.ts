// One library with one storage behind Express, in its own process.
import { randomUUID } from 'node:crypto';
import { S3Client } from '@aws-sdk/client-s3';
import express, { type RequestHandler } from 'express';
import multer from 'multer';
import multerS3 from 'multer-s3';
import {
  diskStorage,
  multipart,
  stagedStorage,
  type Storage,
  store,
  tempStorage,
} from 'partwise/core';
import dropIn from 'partwise/multer';
import { s3Storage } from 'partwise/s3';
import { serveForParent } from '../support/processes';

const [name = '', endpoint = '', directory = ''] = process.argv.slice(2);
const limit = '2gb';

function localClient(): S3Client {
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  return new S3Client({ endpoint, region: 'us-east-1', forcePathStyle: true, credentials });
}

let count = 0;

/** With the time alone, multer would overwrite most files, and so have less to do. */
function timeAndCount(): string {
  return `${Date.now()}-${++count}`;
}

function namedBy(library: typeof multer | typeof dropIn, name: () => string): RequestHandler {
  const storage = library.diskStorage({
    destination: directory,
    filename: (_req, _file, done) => done(null, name()),
  });
  return library({ storage }).any();
}

function storedByHandler(storage: Storage, first?: Storage): RequestHandler[] {
  const upload = multipart({ limit, storage: first });
  const storeAll: RequestHandler = async (req, _res, next) => {
    await store(upload.read(req).files, storage, { req });
    next();
  };
  return [upload, storeAll];
}

const SUBJECTS: Record<string, () => RequestHandler | RequestHandler[]> = {
  'store() disk': () => storedByHandler(diskStorage({ directory })),
  'store() S3': () => storedByHandler(s3Storage({ client: localClient(), bucket: 'b' })),
  'store() disk, from a temporary file': () =>
    storedByHandler(diskStorage({ directory }), tempStorage()),
  'store() S3, from a temporary file': () =>
    storedByHandler(s3Storage({ client: localClient(), bucket: 'b' }), tempStorage()),
  'partwise disk': () => multipart({ limit, storage: diskStorage({ directory }) }),
  'partwise/multer disk': () => dropIn({ dest: directory }).any(),
  'multer disk': () => multer({ dest: directory }).any(),
  'partwise/multer UUID names': () => namedBy(dropIn, randomUUID),
  'multer UUID names': () => namedBy(multer, randomUUID),
  'partwise/multer Date.now() names': () => namedBy(dropIn, timeAndCount),
  'multer Date.now() names': () => namedBy(multer, timeAndCount),
  'partwise S3': () =>
    multipart({ limit, storage: s3Storage({ client: localClient(), bucket: 'b' }) }),
  'partwise staged S3': () =>
    multipart({
      limit,
      storage: stagedStorage(s3Storage({ client: localClient(), bucket: 'b' }), { directory }),
    }),
  'multer S3': () => multer({ storage: multerS3({ s3: localClient(), bucket: 'b' }) }).any(),
};

const onDone: RequestHandler = (_req, res) => res.end('ok');
serveForParent(express().post('/', SUBJECTS[name]?.() ?? [], onDone));
