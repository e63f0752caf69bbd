// Checks a form, and then passes it on byte for byte with http-proxy-middleware. `keepRawBody` acts
// while the body arrives, so put this router before the global line, or set the option there too.
import { type Request, Router } from 'express';
import { createProxyMiddleware } from 'http-proxy-middleware';
import multipart from 'partwise';

declare const upstream: string;

const upload = multipart({ keepRawBody: true, files: { photo: { required: true } } });

const forward = createProxyMiddleware<Request>({
  target: upstream,
  changeOrigin: true,
  // partwise has read the request's stream, so the proxy would find nothing in it.
  on: { proxyReq: (proxyReq, req) => proxyReq.write(upload.read(req).rawBody) },
});

export const proxy = Router().post('/photos', upload, (req, res, next) => {
  // curl sends this header with a large body, and the proxy then skips `proxyReq`.
  delete req.headers.expect;
  return forward(req, res, next);
});
