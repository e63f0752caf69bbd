// express-openapi-validator checks parameters and security, and partwise checks the body.
// `fileUploader: false` stops its own multer from reading the body first. Do not use `ignorePaths`
// for that, which skips the security checks too. It installs @types/multer, hence `partwise/core`.
import { Router } from 'express';
import { middleware as validator } from 'express-openapi-validator';
import multipart from 'partwise/core';
import { requestBody } from 'partwise/openapi';
import { z } from 'zod';

const upload = multipart({
  files: { photo: { required: true } },
  schema: z.object({ title: z.string().min(1) }),
});

function documentWith(body: object): object {
  const album = { name: 'album', in: 'path', required: true, schema: { type: 'integer' } };
  const responses = { 200: { description: 'Saved' } };
  return {
    openapi: '3.1.0',
    info: { title: 'Photos', version: '1.0.0' },
    paths: { '/albums/{album}': { post: { parameters: [album], requestBody: body, responses } } },
  };
}

// Clients get the full description. The validator's copy accepts any form.
const published = documentWith(requestBody(upload));
const apiSpec = documentWith({ content: { 'multipart/form-data': {} } });

export const albums = Router()
  .get('/openapi.json', (req, res) => res.json(published))
  .use(validator({ apiSpec: apiSpec as never, fileUploader: false }))
  .post('/albums/:album', upload, (req, res) => {
    const { fields, files } = upload.read(req);
    res.json({ title: fields.title, size: files.photo.size });
  });
