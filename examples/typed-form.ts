import express from 'express';
import multipart from 'partwise';
import { z } from 'zod';
import { listen } from './listen';
import { sendError } from './send-error';

const profile = multipart({
  files: {
    avatar: { required: true, maxSize: '2mb', types: ['image/png', 'image/jpeg'] },
    photos: { maxCount: 8 },
  },
  schema: z.object({ name: z.string().min(1), age: z.number() }),
  verifyContent: true,
});

const app = express();
app.post('/upload', profile, (req, res) => {
  const { fields, files } = profile.read(req);
  res.json({ nextAge: fields.age + 1, avatar: files.avatar.type, photos: files.photos.length });
});
app.use(sendError);

listen(app, '-F name=Ada -F age=36 -F avatar=@docs/screenshot.png');
