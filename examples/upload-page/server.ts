import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import express, { type NextFunction, type Request, type Response } from 'express';
import multipart, { MultipartError } from 'partwise';
import { ScriptTarget, transpile } from 'typescript';
import { z } from 'zod';
import { listen } from '../listen';
import { renderPage, TOPICS } from './page';

const upload = multipart({
  limit: '10mb',
  files: {
    avatar: { types: ['image/*'], maxSize: '2mb' },
    attachments: { maxCount: 8 },
  },
  schema: z.object({
    name: z.string().max(60, 'Use up to 60 characters.').optional(),
    age: z
      .int('Give a whole number.')
      .min(0, 'Give 0 or more.')
      .max(130, 'Give up to 130.')
      .optional(),
    topics: z.array(z.enum(TOPICS)).max(2, 'Choose up to two.'),
    news: z.boolean(),
  }),
  allErrors: true,
  hash: 'sha256',
});

const browserFile = (name: string): string =>
  readFileSync(join(__dirname, 'browser', name), 'utf8');
const script = transpile(browserFile('script.ts'), { target: ScriptTarget.ES2022 });
const wantsPage = (req: Request): boolean => req.accepts('json', 'html') === 'html';

const app = express();
app.use((_req, res, next) => {
  res.set('content-security-policy', "default-src 'self'; img-src blob: data:");
  next();
});
app.get(['/', '/upload'], (_req, res) => res.send(renderPage({})));
app.get('/script.js', (_req, res) => res.type('js').send(script));
app.get('/style.css', (_req, res) => res.type('css').send(browserFile('style.css')));

app.post('/upload', upload, (req, res) => {
  const form = upload.read(req);
  if (wantsPage(req)) res.send(renderPage({ form }));
  else res.json({ fields: form.fields, files: form.files });
});

app.use((error: unknown, req: Request, res: Response, next: NextFunction) => {
  if (!(error instanceof MultipartError)) next(error);
  else if (wantsPage(req)) res.status(error.status).send(renderPage({ error }));
  else {
    res
      .status(error.status)
      .json({ code: error.code, message: error.message, issues: error.issues });
  }
});

listen(app, '-F name=Ada -F avatar=@docs/screenshot.png');
