// Passes each upload on to the URL in UPSTREAM, with one more field. Large files are streamed.
import express from 'express';
import multipart, { tempStorage } from 'partwise';
import { MultipartWriter } from 'partwise/writer';
import { listen } from './listen';
import { sendError } from './send-error';

const upstream = process.env.UPSTREAM;
if (!upstream) throw new Error('Set UPSTREAM to the URL to forward uploads to.');

const upload = multipart({ limit: '1gb', storage: tempStorage() });

const app = express();
app.post('/upload', upload, async (req, res) => {
  const writer = new MultipartWriter().addField('via', 'gateway');
  // `read` rejects a request that is not a form.
  for (const part of upload.read(req).parts) {
    const headers = { ...part.headers } as Record<string, string>;
    // The content has been decoded, so these no longer describe it.
    delete headers['content-transfer-encoding'];
    delete headers['content-length'];
    writer.addPart(part.kind === 'file' ? part : await part.bytes(), headers);
  }
  const response = await fetch(upstream, {
    method: 'POST',
    headers: { 'content-type': writer.contentType, 'content-length': String(writer.contentLength) },
    body: writer.stream(),
    duplex: 'half',
    // Otherwise fetch keeps a copy of the body, in case it has to send it again.
    redirect: 'error',
  });
  res.status(response.status).type(response.headers.get('content-type') ?? 'text/plain');
  res.end(Buffer.from(await response.arrayBuffer()));
});
app.use(sendError);

listen(app, '-F name=Ada -F avatar=@docs/screenshot.png');
