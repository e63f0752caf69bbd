// Checks a form's CSRF token with csrf-sync, before any file is kept. The form has a hidden input
// `_csrf`, which the schema need not name. Mount express-session before this router.
import { csrfSync } from 'csrf-sync';
import { type Request, Router } from 'express';
import multipart, { diskStorage } from 'partwise';
import { z } from 'zod';

type RequestWithToken = Request & { sentToken?: string };

const { generateToken, isRequestValid, invalidCsrfTokenError } = csrfSync({
  getTokenFromRequest: (req: RequestWithToken) => req.sentToken,
});

const upload = multipart({
  schema: z.object({ title: z.string(), photo: z.file() }),
  storage: diskStorage({ directory: 'photos' }),
  validateForm(form, req: RequestWithToken) {
    req.sentToken = form.get('_csrf');
    if (!isRequestValid(req)) throw invalidCsrfTokenError;
  },
});

export const protectedPhotos = Router()
  .get('/photos/token', (req, res) => res.json({ token: generateToken(req) }))
  .post('/photos', upload, (req, res) => res.json({ title: upload.read(req).fields.title }));
