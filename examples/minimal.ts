import express, { type NextFunction, type Request, type Response } from 'express';
import multipart, { type MultipartError } from 'partwise';
import { listen } from './listen';

const app = express();
app.use(multipart('10mb'));
app.post('/upload', (req, res) => {
  res.json({ name: req.fields.name, size: req.form.file('avatar')?.size });
});
app.use((error: MultipartError, _req: Request, res: Response, next: NextFunction) => {
  if (error.expose) res.status(error.status).json({ code: error.code, message: error.message });
  else next(error);
});

listen(app, '-F name=Ada -F avatar=@docs/screenshot.png');
