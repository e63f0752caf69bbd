// One subject behind Express, in its own process.
import { createRequire } from 'node:module';
import { Writable } from 'node:stream';
import express, { type Request, type RequestHandler } from 'express';
import type FileUpload from 'express-fileupload';
import type * as Formidable from 'formidable';
import type Multer from 'multer';
import type * as Partwise from 'partwise/core';
import { type Peer, withFastifyBusboy, withMultipasta } from '../support/peers';
import { applicationData, serveForParent } from '../support/processes';
import { type BenchFile, type BenchForm, fingerprint } from '../support/workloads';

interface HttpSubject {
  middleware: RequestHandler;
  use?(req: Request): unknown;
  /** Used only to check the result, and never timed. */
  formOf(req: Request): BenchForm;
}

/** Not `import()`: its loader alone adds enough heap to change when V8 collects. */
const load = createRequire(__filename);

const LIMIT = '500mb';

function bodyOf(req: Request): BenchForm {
  return req.body as BenchForm;
}

function formFrom(fields: unknown, files: [string, BenchFile][]): BenchForm {
  return { fields: (fields ?? {}) as BenchForm['fields'], files: Object.fromEntries(files) };
}

function thin(peer: Peer): HttpSubject {
  const middleware: RequestHandler = (req, _res, next) => {
    const reader = peer(req.headers['content-type'] ?? '', (form) => {
      req.body = form;
      next();
    });
    req.on('data', (chunk: Buffer) => reader.write(chunk)).on('end', () => reader.end());
  };
  return { middleware, formOf: bodyOf };
}

function partwise(maxMemory?: string): HttpSubject {
  const { multipart } = load('partwise/core') as typeof Partwise;
  const upload = multipart({ limit: LIMIT, maxMemory });
  return {
    middleware: upload,
    // A file's pieces are joined on demand, and the peers all pay for joining theirs.
    use: (req) => upload.read(req).parts.map((part) => part.kind === 'file' && part.data),
    formOf: (req) => upload.read(req),
  };
}

function multerFrom(name: string): HttpSubject {
  const multer = load(name) as typeof Multer;
  const filesOf = (req: Request): Express.Multer.File[] =>
    req.files as unknown as Express.Multer.File[];
  return {
    middleware: multer().any(),
    formOf: (req) =>
      formFrom(
        req.body,
        filesOf(req).map((file) => [
          file.fieldname,
          { filename: file.originalname, type: file.mimetype, data: file.buffer },
        ]),
      ),
  };
}

const SUBJECTS: Record<string, () => HttpSubject> = {
  partwise: () => partwise(),
  'partwise/multer': () => multerFrom('partwise/multer'),
  'partwise with maxMemory': () => partwise('128mb'),
  'express.raw': () => ({
    middleware: express.raw({ type: 'multipart/form-data', limit: LIMIT }),
    formOf(req) {
      const { parseBuffer } = load('partwise/core') as typeof Partwise;
      return parseBuffer(req.body as Buffer, req.headers['content-type'], LIMIT);
    },
  }),
  multer: () => multerFrom('multer'),
  'express-fileupload'() {
    const fileUpload = load('express-fileupload') as typeof FileUpload;
    type Uploads = Record<string, { name: string; mimetype: string; data: Buffer }> | null;
    const filesOf = (req: Request): NonNullable<Uploads> => (req.files as unknown as Uploads) ?? {};
    return {
      middleware: fileUpload(),
      formOf: (req) =>
        formFrom(
          req.body,
          Object.entries(filesOf(req)).map(([name, file]) => [
            name,
            { filename: file.name, type: file.mimetype, data: file.data },
          ]),
        ),
    };
  },
  formidable() {
    const { formidable } = load('formidable') as typeof Formidable;
    const middleware: RequestHandler = (req, _res, next) => {
      const form = formFrom({}, []);
      const contents = new Map<unknown, Buffer[]>();
      const fileWriteStreamHandler = (file: unknown): Writable => {
        const chunks: Buffer[] = [];
        contents.set(file, chunks);
        return new Writable({
          write: (chunk: Buffer, _encoding, done) => done(void chunks.push(chunk)),
        });
      };
      formidable({ fileWriteStreamHandler })
        .on('field', (name, value) => (form.fields[name] = value))
        .on('file', (name, file) => {
          const data = Buffer.concat(contents.get(file) ?? []);
          form.files[name] = { filename: file.originalFilename, type: file.mimetype, data };
        })
        .parse(req, (error: unknown) => {
          req.body = form;
          next(error);
        });
    };
    return { middleware, formOf: bodyOf };
  },
  '@fastify/busboy': () => thin(withFastifyBusboy),
  multipasta: () => thin(withMultipasta),
};

function main(name = '', heap = ''): void {
  const subject = SUBJECTS[name]?.();
  if (!subject) throw new Error(`There is no subject ${name}.`);
  const app = express()
    .use(subject.middleware)
    .post('/', (req, res) => {
      subject.use?.(req);
      res.end('ok');
    })
    .post('/check', (req, res) => res.end(fingerprint(subject.formOf(req))));
  if (heap === 'with a heap') app.locals.data = applicationData();
  serveForParent(app);
}

main(process.argv[2], process.argv[3]);
