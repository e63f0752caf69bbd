// Compiled against the built package by types.test.ts, and never run.
import type { IncomingMessage } from 'node:http';
import express from 'express';
import multipart, {
  diskStorage,
  type Fields,
  type NestedValues,
  type Options,
  parse,
  parseBuffer,
  stagedStorage,
  type Storage,
  tempStorage,
  type UploadedFile,
} from 'partwise';
import * as v from 'valibot';
import { z } from 'zod';

type Same<A, B> = [A, 0 extends 1 & A ? 'any' : 'typed'] extends [B, 'typed']
  ? [B] extends [A]
    ? true
    : false
  : false;
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(proof: Same<Actual, Expected>): Expected;
};
declare const req: IncomingMessage;

const profile = multipart({
  files: {
    avatar: { required: true, types: ['image/*'] },
    photos: { maxCount: 8 },
    resume: { maxCount: 1 },
    cover: {},
  },
  schema: z.object({ name: z.string(), age: z.coerce.number() }),
  validateForm: (form) => typeOf(form.fields.age).is<number>(true),
});
const { fields, files } = profile.read(req);
typeOf(fields).is<{ name: string; age: number }>(true);
typeOf(files.avatar).is<UploadedFile>(true);
typeOf(files.photos).is<UploadedFile[]>(true);
typeOf(files.resume).is<UploadedFile | undefined>(true);
typeOf(files.cover).is<UploadedFile | undefined>(true);

const coerced = multipart({
  schema: z.object({ age: z.number().optional(), tags: z.array(z.string()) }),
  files: { 'rows[][photo]': { maxCount: 9 } },
  coerce: true,
  allErrors: true,
}).read(req);
typeOf(coerced.fields).is<{ age?: number | undefined; tags: string[] }>(true);
typeOf(coerced.files['rows[][photo]']).is<UploadedFile[]>(true);
typeOf(new multipart.MultipartError('INVALID_FORM').fields).is<Fields>(true);

const gallery = multipart({ schema: z.object({ photo: z.file().optional() }), coerce: true });
typeOf(gallery.read(req).fields.photo?.size).is<number | undefined>(true);

const storage = diskStorage({
  directory: 'uploads',
  filename: (file, context) => `${context.req.method}.${file.extension}`,
});
const stored = multipart({ storage, files: { video: { required: true } } }).read(req);
typeOf(stored.files.video.path).is<string>(true);
typeOf(stored.file('any')?.path).is<string | undefined>(true);

class Money {
  cents = 0;
  receipt: File | undefined;
}
const tree = z.object({
  name: z.string(),
  get children() {
    return z.array(tree);
  },
});
const kept = z.object({
  id: z.string().brand('id'),
  ids: z.array(z.string()).brand('ids'),
  money: z.instanceof(Money),
  day: z.coerce.date(),
  json: z.json(),
  any: z.unknown(),
  tree,
});
const expenses = kept.extend({
  rows: z.array(z.object({ amount: z.number(), receipt: z.file() })).readonly(),
  cover: z.instanceof(File).nullable().optional(),
  byName: z.record(z.string(), z.union([z.file(), z.string()])),
});
const onDisk = multipart({ schema: expenses, coerce: true, storage }).read(req).fields;
typeOf(onDisk.rows.map((row) => row.receipt.path)).is<string[]>(true);
typeOf(onDisk.cover?.filename).is<string | undefined>(true);
typeOf(onDisk.byName).is<Record<string, string | typeof stored.files.video>>(true);
typeOf<Pick<typeof onDisk, keyof z.output<typeof kept>>>(onDisk).is<z.output<typeof kept>>(true);
declare const plainStorage: Storage;
const elsewhere = multipart({ schema: expenses, coerce: true, storage: plainStorage }).read(req);
typeOf(elsewhere.fields.cover?.filename).is<string | undefined>(true);
const typedOptions: Options<undefined, z.output<typeof expenses>> = { schema: expenses };
typeOf(multipart(typedOptions).read(req).fields).is<z.output<typeof expenses>>(true);
const spelledOut: Options<undefined, z.output<typeof expenses>, false, object> = {
  schema: expenses,
};
typeOf<z.output<typeof expenses>>(multipart(spelledOut).read(req).fields);
typeOf<Options[]>([{ storage }, { storage: plainStorage }, { storage: tempStorage() }]);

typeOf(multipart('10mb').read(req).fields).is<Fields>(true);
typeOf(multipart({ nested: true }).read(req).fields).is<NestedValues<string>>(true);
typeOf(parseBuffer(Buffer.alloc(0), '', { schema: v.object({ a: v.boolean() }) }).fields).is<{
  a: boolean;
}>(true);
void parse(new Response(), {
  onProgress: (_progress, source) => typeOf(source).is<Response>(true),
});

express()
  .use(multipart({ limitsFor: (request: express.Request) => ({ limit: request.ip ? 1 : 2 }) }))
  .post('/', profile, (request) =>
    typeOf(request.form.file('avatar')?.size).is<number | undefined>(true),
  );

const staged = multipart({
  schema: z.object({ scan: z.file() }),
  coerce: true,
  storage: stagedStorage(diskStorage({ directory: 'scans' })),
});
express().post('/', staged, (request) =>
  typeOf(staged.read(request).fields.scan.path).is<string>(true),
);

// @ts-expect-error: the check itself can fail
typeOf(fields.age).is<string>(true);
// @ts-expect-error: not declared
typeOf(files.other);
// @ts-expect-error: not in the schema
typeOf(fields.other);
// @ts-expect-error: may be missing
typeOf(files.cover.size);
// @ts-expect-error: memory has no path
typeOf(files.avatar.path);
// @ts-expect-error: no such option
multipart({ limits: 1 });
// @ts-expect-error: no such rule
multipart({ files: { a: { maxsize: 1 } } });
// @ts-expect-error: no such rule, even beside a real one
multipart({ files: { a: { required: true, maxsize: 1 } } });
// @ts-expect-error: needs waiting
parseBuffer(Buffer.alloc(0), '', { storage });

export async function copied() {
  const disk = diskStorage({ directory: 'uploads' });
  type OnDisk = UploadedFile & { path: string };
  const sources = {
    one: files.avatar,
    maybe: files.cover,
    rows: [{ web: new File([], 'a'), none: null }],
  };
  const result = await multipart.store(sources, disk, { req });
  typeOf(result.files).is<{
    one: OnDisk;
    maybe: OnDisk | undefined;
    rows: { web: OnDisk; none: null }[];
  }>(true);
  typeOf((await multipart.store(multipart().read(req).files, disk)).files).is<
    Record<string, OnDisk | OnDisk[]>
  >(true);
  await multipart.store(multipart({ nested: true }).read(req).files, disk);
}

multipart({
  storage: diskStorage({ directory: 'uploads' }),
  schema: z.object({ photo: z.file() }),
  validateForm(form) {
    typeOf(form.fields.photo.filename).is<string>(true);
    // @ts-expect-error -- the file has no final path yet
    return form.fields.photo.path;
  },
});
