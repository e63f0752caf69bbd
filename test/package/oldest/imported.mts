// Compiled by check-install on the oldest TypeScript and @types/node that are supported.
import type { IncomingMessage } from 'node:http';
import multipart, { diskStorage } from 'partwise';
import core, { type UploadedFile } from 'partwise/core';
import { dropboxStorage } from 'partwise/dropbox';
import { MultipartWriter } from 'partwise/writer';

declare const req: IncomingMessage;

const upload = multipart({
  storage: diskStorage({ directory: 'uploads' }),
  files: { avatar: { required: true }, photos: { maxCount: 8 } },
  validateForm: (form) => form.files.avatar.size > 0,
});
export const path: string = upload.read(req).files.avatar.path;
export const photos: UploadedFile[] = upload.read(req).files.photos;
// @ts-expect-error: not declared
export const other: unknown = upload.read(req).files.other;
// @ts-expect-error: no such rule
multipart({ files: { a: { required: true, maxsize: 1 } } });

const options: core.Options = { limit: '1mb' };
export const fromCore: core.Form[] = [core(options).read(req), await core.parse(req)];
export const inDropbox = core({ storage: dropboxStorage({ accessToken: 'token' }) });
export const bytes: Buffer = await new MultipartWriter().bytes();
