// One subject behind Express, in its own process.
import { Writable } from 'node:stream';
import express, { type Request, type RequestHandler } from 'express';
import { type Peer, withFastifyBusboy, withMultipasta } from '../support/peers';
import { serveForParent } from '../support/processes';
import { type BenchFile, type BenchForm, fingerprint } from '../support/workloads';

interface HttpSubject {
  middleware: RequestHandler;
  use?(req: Request): unknown;
  /** Used only to check the result, and never timed. */
  formOf(req: Request): BenchForm | Promise<BenchForm>;
}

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

async function partwise(maxMemory?: string): Promise<HttpSubject> {
  const { multipart } = await import('partwise/core');
  const upload = multipart({ limit: LIMIT, maxMemory });
  return {
    middleware: upload,
    // A file's pieces are joined on demand, and the peers all pay for joining theirs.
    use: (req) => upload.read(req).parts.map((part) => part.kind === 'file' && part.data),
    formOf: (req) => upload.read(req),
  };
}

const SUBJECTS: Record<string, () => HttpSubject | Promise<HttpSubject>> = {
  partwise: () => partwise(),
  'partwise with maxMemory': () => partwise('128mb'),
  'express.raw': () => ({
    middleware: express.raw({ type: 'multipart/form-data', limit: LIMIT }),
    async formOf(req) {
      const { parseBuffer } = await import('partwise/core');
      return parseBuffer(req.body as Buffer, req.headers['content-type'], LIMIT);
    },
  }),
  async multer() {
    const { default: multer } = await import('multer');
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
  },
  async 'express-fileupload'() {
    const { default: fileUpload } = await import('express-fileupload');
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
  async formidable() {
    const { formidable } = await import('formidable');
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

async function main(name = '', heapObjects = '0'): Promise<void> {
  const subject = await SUBJECTS[name]?.();
  if (!subject) throw new Error(`There is no subject ${name}.`);
  const app = express()
    .use(subject.middleware)
    .post('/', (req, res) => {
      subject.use?.(req);
      res.end('ok');
    })
    .post('/check', async (req, res) => res.end(fingerprint(await subject.formOf(req))));
  app.locals.data = Array.from({ length: Number(heapObjects) }, (_, id) => ({
    id,
    name: `item ${id}`,
  }));
  serveForParent(app);
}

void main(process.argv[2], process.argv[3]);
