// One library with one storage behind Express, in its own process.
import { S3Client } from '@aws-sdk/client-s3';
import express, { type RequestHandler } from 'express';
import multer from 'multer';
import multerS3 from 'multer-s3';
import { diskStorage, multipart } from 'partwise/core';
import dropIn from 'partwise/multer';
import { s3Storage } from 'partwise/s3';
import { serveForParent } from '../support/processes';

const [name = '', endpoint = '', directory = ''] = process.argv.slice(2);
const limit = '500mb';

function localClient(): S3Client {
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  return new S3Client({ endpoint, region: 'us-east-1', forcePathStyle: true, credentials });
}

const SUBJECTS: Record<string, () => RequestHandler> = {
  'partwise disk': () => multipart({ limit, storage: diskStorage({ directory }) }),
  'partwise/multer disk': () => dropIn({ dest: directory }).any(),
  'multer disk': () => multer({ dest: directory }).any(),
  'partwise S3': () =>
    multipart({ limit, storage: s3Storage({ client: localClient(), bucket: 'b' }) }),
  'multer S3': () => multer({ storage: multerS3({ s3: localClient(), bucket: 'b' }) }).any(),
};

const onDone: RequestHandler = (_req, res) => res.end('ok');
serveForParent(express().post('/', SUBJECTS[name]?.() ?? [], onDone));
