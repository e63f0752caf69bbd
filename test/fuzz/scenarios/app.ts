import { createHash, randomUUID } from 'node:crypto';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import multer from 'multer';
import multipart, {
  diskStorage,
  multerStorage,
  parse,
  parts,
  stagedStorage,
  tempStorage,
} from 'partwise';
import { checksOf } from './checks';

export const PLANNED = new Error('planned');

const STORAGES = {
  memory: () => undefined,
  disk: (directory) => diskStorage({ directory }),
  'named disk': (directory) => diskStorage({ directory, filename: () => sleep(1, randomUUID()) }),
  temp: (directory) => tempStorage({ directory, threshold: 6000 }),
  multer: (directory) =>
    multerStorage(multer.diskStorage({ destination: directory }), { directory, threshold: 6000 }),
  staged: (directory, wrap) =>
    stagedStorage(wrap(STORAGES['named disk'](directory)), { directory, threshold: 6000 }),
  own: (directory) => ({
    open() {
      const path = join(directory, randomUUID());
      return {
        write: (content) => writeFile(path, content).then(() => ({ path })),
        remove: () => rm(path, { force: true }),
      };
    },
  }),
};

const NEIGHBOURS = {
  none: (_req, _res, next) => next(),
  counter: (req, _res, next) => (req.on('data', () => undefined), next()),
  pipe(req, _res, next) {
    req.pipe(new Writable({ write: (_chunk, _encoding, done) => setImmediate(done) }));
    next();
  },
  delay: (_req, _res, next, wait) => setTimeout(() => next(), wait),
  timeout(_req, res, next, wait) {
    setTimeout(() => res.headersSent || res.end(), wait);
    next();
  },
  'raw body': (req, _res, next) =>
    void buffer(req)
      .then(
        (bytes) => (req.rawBody = bytes),
        () => undefined,
      )
      .then(next),
};

function optionsOf({ traits, sent, random }, directory) {
  const { fault, moment, entry } = traits;
  let callsLeft = Math.floor(moment * 5);
  const maybeThrow = (kind) => {
    if (fault === kind && callsLeft-- === 0) throw PLANNED;
  };
  const options: Record<string, unknown> = {};
  for (const [name, timing] of Object.entries(traits.hooks)) {
    const hook = () => (
      maybeThrow('hook throws'),
      name === 'bodyDigest' ? createHash('md5') : undefined
    );
    if (entry === 'parts' && !['limitsFor', 'onProgress'].includes(name)) continue;
    options[name] = timing === 'sync' ? hook : () => sleep(random(6)).then(hook);
  }
  if (fault === 'limit') {
    options[random(2) ? 'limit' : 'maxFileSize'] = Math.floor(sent.length * moment);
  }
  if (fault === 'goes quiet') Object.assign(options, { idleTimeout: 30, discardTimeout: 30 });
  const withFaults = (storage) => ({
    async open(...given) {
      const inner = await storage.open(...given);
      const failing = (name) => async (content) => {
        const members = await inner[name]?.(content);
        maybeThrow('storage fails');
        return members;
      };
      return { ...inner, write: failing('write'), publish: failing('publish') };
    },
  });
  const wrap = fault === 'storage fails' ? withFaults : (storage) => storage;
  const storage = entry === 'parts' ? undefined : STORAGES[traits.storage](directory, wrap);
  if (!storage) return options;
  return { ...options, storage: traits.storage === 'staged' ? storage : wrap(storage) };
}

/** Gives the request listener. Each request notes what became of it in `records`. */
export function createApp(plan, directory, records, onHandler) {
  const { traits, random } = plan;
  const onUncaught = (error) => records[0].violations.push(error);
  const options = { ...optionsOf(plan, directory), ...checksOf(plan, onUncaught) };
  const mounts =
    traits.entry === 'parts' ? [] : [multipart({ ...options, maxMemory: traits.maxMemory })];
  if (traits.entry === 'two mounts') {
    mounts.push(
      multipart(traits.fault === 'later mount rejects' ? { maxParts: 0 } : { nested: true }),
    );
  }

  async function readParts(req) {
    const seen: unknown[] = [];
    for await (const part of parts(req, options)) {
      seen.push([part.fieldName, await (random(2) ? part.bytes() : buffer(part.stream()))]);
    }
    return seen;
  }

  async function enter(req, res, record) {
    if (traits.entry === 'parts') return void (record.parts = await readParts(req));
    if (traits.entry === 'parse') return parse(req, options);
    for (const mount of mounts) {
      await new Promise((resolve, reject) => {
        let calls = 0;
        mount(req, res, (error) => {
          if (++calls > 1) record.violations.push('next was called twice');
          (error ? reject : resolve)(error);
        });
      });
    }
    return req.form;
  }

  async function handle(form, res, record) {
    await onHandler();
    // A response that has ended has taken its temporary files along.
    const contentOf = (part) => {
      if (part.kind === 'field') return Buffer.from(part.value);
      return (part.path ? readFile(part.path) : part.bytes()).catch((error: unknown) => {
        if (!res.headersSent) throw error;
      });
    };
    record.parts = await Promise.all(
      form.parts.map(async (part) => [part.fieldName, await contentOf(part)]),
    );
    const [first] = form.allFiles();
    if (traits.handler === 'discards') await form.discard();
    else record.kept = form.allFiles().flatMap(({ path }) => path ?? []);
    if (traits.handler === 'ends late') await sleep(random(10));
    // Only the middleware knows the response.
    const canPipe =
      first && traits.storage !== 'own' && traits.entry !== 'parse' && !res.headersSent;
    if (traits.handler === 'pipes a file' && canPipe) {
      res.writeHead(200);
      first.stream().pipe(res);
    } else res.end();
    if (traits.entry === 'parse') await form.dispose();
  }

  async function serve(req, res, record) {
    const form = await enter(req, res, record).catch(
      (error: unknown) => void (record.error = error),
    );
    if (form) await handle(form, res, record);
    else res.end();
  }

  return (req, res) => {
    const record = { violations: [] as unknown[], kept: [], isDone: false };
    records.push(record);
    const next = () =>
      void serve(req, res, record)
        .catch((error: unknown) => record.violations.push(error))
        .finally(() => (record.isDone = true));
    NEIGHBOURS[traits.neighbour](req, res, next, random(12));
  };
}
