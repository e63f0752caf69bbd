import { basename } from 'node:path';
import express from 'express';
import multipart, { diskStorage } from 'partwise';
import { listen } from './listen';
import { sendError } from './send-error';

const upload = multipart({
  limit: '20gb',
  storage: diskStorage({ directory: 'uploads' }),
  files: { file: { required: true } },
  hash: 'sha256',
});

const app = express();
app.post('/upload', upload, (req, res) => {
  const { file } = upload.read(req).files;
  res.json({ id: basename(file.path), size: file.size, sha256: file.hash });
});
app.use(sendError);

listen(app, '-F file=@README.md');
