// An app that was written for @types/multer. It is compiled with and without that package.
import express, { type Request } from 'express';
import multer, { type FileFilterCallback, MulterError, type StorageEngine } from 'partwise/multer';

const storage: multer.StorageEngine = multer.diskStorage({
  destination: (_req, _file, callback) => callback(null, 'uploads'),
  filename: (req, file, callback) => callback(null, `${req.ip ?? ''}${file.originalname}`),
});

function fileFilter(_req: Request, file: Express.Multer.File, callback: multer.FileFilterCallback) {
  if (file.mimetype === 'image/png') callback(null, true);
  else callback(new multer.MulterError('LIMIT_UNEXPECTED_FILE', file.fieldname));
}

export class Engine implements StorageEngine {
  _handleFile(
    _req: Request,
    file: Express.Multer.File,
    done: (error?: Error | null, info?: Partial<Express.Multer.File>) => void,
  ) {
    file.stream.resume().on('end', () => done(null, { size: 0 }));
  }

  _removeFile(
    _req: Request,
    _file: Express.Multer.File & { id: string },
    done: (error: Error | null) => void,
  ) {
    done(null);
  }
}

const options: multer.Options = { storage, fileFilter, limits: { fileSize: 1 } };
export const fileSize: number | undefined = options.limits?.fileSize;
export const perRequest = multer({ limits: (req) => ({ files: req.ip ? 1 : 0 }) });
const upload: multer.Multer = multer(options);
const fields: multer.Field[] = [{ name: 'a', maxCount: 1 }];

express()
  .post('/', upload.single('a'), (req, res) => res.json(req.file?.buffer.length))
  .post('/', upload.fields(fields), (req, res) =>
    res.json((req.files as Record<string, Express.Multer.File[]>).a),
  );

export function codeOf(error: unknown, skip: FileFilterCallback): multer.ErrorCode | undefined {
  skip(null, false);
  return error instanceof MulterError ? (error satisfies MulterError).code : undefined;
}

// @ts-expect-error: no such option
multer({ limit: 1 });
