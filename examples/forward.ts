// Passes each upload on to the URL in UPSTREAM, with one more field.
import express from 'express';
import multipart, { tempStorage } from 'partwise';
import { MultipartWriter } from 'partwise/writer';
import { listen } from './listen';
import { sendError } from './send-error';

const upstream = process.env.UPSTREAM;
if (!upstream) throw new Error('Set UPSTREAM to the URL to forward uploads to.');

const app = express();
app.post('/upload', multipart({ limit: '1gb', storage: tempStorage() }), async (req, res) => {
  const writer = new MultipartWriter().addField('via', 'gateway');
  for (const part of req.form.parts) {
    if (part.kind === 'field') writer.addField(part.fieldName, part.value);
    else writer.addFile(part.fieldName, part);
  }
  const response = await fetch(upstream, {
    method: 'POST',
    headers: { 'content-type': writer.contentType, 'content-length': String(writer.contentLength) },
    body: writer.stream(),
    duplex: 'half',
    // Otherwise fetch keeps a copy of the body, in case it has to send it again.
    redirect: 'error',
  });
  res.status(response.status).json(await response.json());
});
app.use(sendError);

listen(app, '-F name=Ada -F avatar=@docs/screenshot.png');
