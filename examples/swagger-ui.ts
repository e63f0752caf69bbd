import { dirname } from 'node:path';
import express from 'express';
import { json, multipart, urlencoded } from 'partwise';
import { requestBody } from 'partwise/openapi';
import { z } from 'zod';
import { listen } from './listen';
import { sendError } from './send-error';

const upload = multipart({
  schema: z.object({
    title: z.string().min(1),
    tags: z.array(z.string()),
    draft: z.boolean(),
    place: z.object({ city: z.string(), floor: z.int().min(0).max(200) }).optional(),
    banner: z.file().mime('image/png').nullish(),
  }),
  files: {
    cover: { maxSize: '2mb', types: ['image/png', 'image/jpeg'] },
    attachments: { maxCount: 3, maxSize: '5mb', types: ['image/png'] },
    banner: {},
  },
  verifyContent: true,
  decoders: [json(), urlencoded()],
});

const document = {
  openapi: '3.1.0',
  info: { title: 'Posts', version: '1.0.0' },
  paths: {
    '/upload': {
      post: {
        summary: 'Create a post',
        requestBody: requestBody(upload),
        responses: {
          200: { description: 'What the server received' },
          400: { description: 'The form is not valid' },
          413: { description: 'The form is too large' },
        },
      },
    },
  },
};

// `validatorUrl: null` stops Swagger UI from contacting swagger.io.
const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Posts API</title>
<link rel="stylesheet" href="/swagger/swagger-ui.css">
<div id="docs"></div>
<script src="/swagger/swagger-ui-bundle.js"></script>
<script>SwaggerUIBundle({ url: '/openapi.json', dom_id: '#docs', validatorUrl: null });</script>`;

const app = express();
app.get('/', (_req, res) => res.send(PAGE));
app.get('/openapi.json', (_req, res) => res.json(document));
app.use('/swagger', express.static(dirname(require.resolve('swagger-ui-dist/package.json'))));
app.post('/upload', upload, (req, res) => {
  const { fields, files } = upload.read(req);
  const attachments = files.attachments.map((file) => file.filename);
  const banner = fields.banner instanceof File ? fields.banner.name : fields.banner;
  res.json({ fields: { ...fields, banner }, cover: files.cover?.type, attachments });
});
app.use(sendError);

listen(app, '-F title=Hello -F tags=a -F cover=@docs/screenshot.png');
