// Stores a file under a random name, and serves it under the client's, which `res.download` escapes.
import { basename } from 'node:path';
import { Router } from 'express';
import multipart, { diskStorage } from 'partwise';

const directory = 'documents';
const upload = multipart({
  storage: diskStorage({ directory }),
  discardOnError: true,
  files: { document: { required: true } },
});

// Your database.
const filenames = new Map<string, string>();

export const documents = Router()
  .post('/documents', upload, (req, res) => {
    const { document } = upload.read(req).files;
    const id = basename(document.path);
    filenames.set(id, document.filename || 'download');
    req.form.keep();
    res.json({ id });
  })
  .get('/documents/:id', (req, res) => {
    // Check here that this user may read this document.
    const filename = filenames.get(req.params.id);
    if (filename === undefined) return void res.sendStatus(404);
    // These headers stop a browser from running an uploaded page or script on your site.
    res.type('application/octet-stream').set('X-Content-Type-Options', 'nosniff');
    res.download(req.params.id, filename, { root: directory });
  });
