import express, { type NextFunction, type Request, type Response } from 'express';
import multipart, { type MultipartError } from 'partwise';
import { listen } from './listen';

const app = express();
app.use(multipart('10mb'));
app.post('/upload', (req, res) => {
  res.json({ name: req.fields.name, size: req.form.file('avatar')?.size });
});
app.use((error: Partial<MultipartError>, _req: Request, res: Response, _next: NextFunction) => {
  res.status(error.status ?? 500).json({ code: error.code, message: error.message });
});

listen(app, '-F name=Ada -F avatar=@docs/screenshot.png');
