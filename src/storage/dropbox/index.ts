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
  /** A token, or a function that gives a current one. It is called before every request. */
  accessToken: string | (() => string | Promise<string>);
  /** Gives a file's path. Default: a random name in the root. A taken path is `STORAGE_FAILED`. */
  path?: FileCallback<string, Req>;
  /** A URL to use instead of Dropbox's two hosts, such as a proxy's. Default: none. */
  endpoint?: string;
}

/** Each holds up to one chunk. */
const CONCURRENCY = 3;
/** A path starts at the root, at a namespace or at a folder's id. */
const ROOTED = /^(?:ns:\d+|id:[\w-]+)?\//;

/** Streams files to Dropbox. No file appears until the whole request is accepted. */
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
