import type { IncomingMessage } from 'node:http';
import { aFunction, checkOptions, expecting, required } from '../../checks/option-checks';
import { randomName } from '../../platform/file-system';
import { concurrentStorage } from '../internals';
import { chooseName, type FileCallback } from '../naming';
import type { Storage } from '../storage';
import { type AccessToken, DropboxApi } from './api';
import { dropboxEntry, type DropboxFile } from './entry';

export type { DropboxFile };

/** The options of {@link dropboxStorage}. */
export interface DropboxOptions<Req = IncomingMessage> {
  /**
   * A token, or a function that returns a current one. The function is called before every call to
   * Dropbox.
   */
  accessToken: string | (() => string | Promise<string>);
  /**
   * Returns a file's path. A path that is taken is `STORAGE_FAILED`.
   * @default a random name in the root folder
   */
  path?: FileCallback<string, Req>;
  /**
   * A URL to use instead of Dropbox's two hosts, such as a proxy's.
   * @default undefined
   */
  endpoint?: string;
}

/** How many files of one request are sent at once. Each holds up to one chunk. */
const CONCURRENCY = 3;
/** A path starts at the root, at a namespace or at a folder's id. */
const ROOTED = /^(?:ns:\d+|id:[\w-]+)?\//;

/**
 * Streams files to Dropbox. No file appears until the whole request is accepted.
 *
 * @example
 * const storage = dropboxStorage({ accessToken: 'token', path: (file) => `/Inbox/${file.filename}` });
 * app.post('/upload', multipart({ storage }));
 */
export function dropboxStorage<Req = IncomingMessage>(
  options: DropboxOptions<Req>,
): Storage<DropboxFile> {
  const table = {
    accessToken: expecting<AccessToken>(
      'a token or a function that gives one',
      (value) => typeof value === 'function' || (typeof value === 'string' && value !== ''),
    ),
    path: aFunction<FileCallback<string, Req>>(),
    endpoint: expecting<string>(
      'a URL',
      (value) => typeof value === 'string' && URL.canParse(value),
    ),
  };
  const {
    accessToken,
    path = randomName,
    endpoint,
  } = checkOptions(options, table, 'dropboxStorage()');
  const token = required(accessToken, 'accessToken', 'dropboxStorage()');
  const api = new DropboxApi(token, endpoint?.replace(/\/$/, ''));

  return concurrentStorage(CONCURRENCY, async (file, context) => {
    const name = await chooseName(path, file, context);
    const rooted = ROOTED.test(name) ? name : `/${name}`;
    return dropboxEntry(api, rooted, path === randomName, context.signal);
  });
}
