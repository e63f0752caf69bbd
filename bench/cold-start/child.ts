// Prints the ms that a new process takes to load one library, and then to read its first upload.
import { createRequire } from 'node:module';
import type * as Streams from 'node:stream';

type Middleware = (req: object, res: object, next: (error?: unknown) => void) => void;
type Library = () => Middleware & { any?: () => Middleware };

const load = createRequire(__filename);
const [name = '', ...loadedBefore] = process.argv.slice(2);
for (const other of loadedBefore) load(other);

const start = performance.now();
const library = load(name) as Library;
const loaded = performance.now() - start;

const body = Buffer.from(
  '--b\r\nContent-Disposition: form-data; name="f"; filename="a"\r\nContent-Type: a/b\r\n\r\nx\r\n--b--\r\n',
);
const headers = {
  'content-type': 'multipart/form-data; boundary=b',
  'content-length': String(body.length),
};
const { Readable } = load('node:stream') as typeof Streams;
const req = Object.assign(Readable.from([body]), { headers }) as { files?: object };
const made = library();
(made.any?.() ?? made)(req, {}, (error) => {
  if (error !== undefined || Object.keys(req.files ?? {}).length !== 1) {
    throw new Error(`${name} misreads the upload.`);
  }
  console.log(JSON.stringify([loaded, performance.now() - start]));
});
