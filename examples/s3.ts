// Needs S3_BUCKET and the usual AWS settings. S3_ENDPOINT points it at another provider.
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import express from 'express';
import multipart from 'partwise';
import { s3Storage } from 'partwise/s3';
import { listen } from './listen';
import { sendError } from './send-error';

const { S3_BUCKET: bucket, S3_ENDPOINT: endpoint } = process.env;
if (!bucket) throw new Error('Set S3_BUCKET to the bucket to store files in.');
const client = new S3Client({ endpoint, forcePathStyle: endpoint !== undefined });

const upload = multipart({
  limit: '5gb',
  storage: s3Storage({ client, bucket }),
  files: { file: { required: true } },
});

const app = express();
app.post('/files', upload, (req, res) => {
  const { key, etag } = upload.read(req).files.file;
  res.json({ key, etag });
});
// Any server that shares the bucket can serve this.
app.get('/files/:key', async (req, res) => {
  const object = await client.send(new GetObjectCommand({ Bucket: bucket, Key: req.params.key }));
  await pipeline(object.Body as Readable, res.attachment().type('application/octet-stream'));
});
app.use(sendError);

listen(app, '-F file=@README.md', '/files');
