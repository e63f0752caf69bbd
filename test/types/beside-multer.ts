// partwise/core declares nothing on Express.Request, so it compiles beside @types/multer.
import express from 'express';
import multer from 'multer';
import { multerStorage, multipart } from 'partwise/core';

const upload = multipart({ storage: multerStorage(multer.diskStorage({})) });

express()
  .post('/old', multer().any(), (req, res) => res.json(Object.keys(req.files ?? {})))
  .post('/new', upload, (req, res) =>
    res.json(upload.read(req).file('f')?.path satisfies string | undefined),
  );
