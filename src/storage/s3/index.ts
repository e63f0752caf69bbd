import type { IncomingMessage } from 'node:http';
import type { CreateMultipartUploadCommandInput, S3Client } from '@aws-sdk/client-s3';
import { hasMethods, isRecord } from '../../checks/guards';
import {
  aBoolean,
  aFunction,
  aString,
  checkOptions,
  expecting,
  required,
} from '../../checks/option-checks';
import { randomName } from '../../platform/file-system';
import { concurrentStorage, perRequest } from '../internals';
import { chooseName, type FileCallback, runCallback } from '../naming';
import type { Storage } from '../storage';
import { callQueuesOf } from './call-queue';
import { s3Entry, type S3File } from './entry';
import { RequestMemory } from './request-memory';

export type { S3File };

/** Settings for an object, such as `CacheControl`, `Metadata` or `StorageClass`. */
export type S3Params = Omit<CreateMultipartUploadCommandInput, 'Bucket' | 'Key'>;

/** The options of {@link s3Storage}. */
export interface S3Options<Req = IncomingMessage> {
  /** A client from `@aws-sdk/client-s3`. */
  client: S3Client;
  /** The bucket, which must exist. */
  bucket: string;
  /**
   * Returns a file's key.
   * @default a random key
   */
  key?: FileCallback<string, Req>;
  /**
   * Settings for each object, or a function that returns them.
   * @default only `ContentType`, from the file's type
   */
  params?: S3Params | FileCallback<S3Params, Req>;
  /**
   * Replace an object with the same key. Without this, a taken key is `STORAGE_FAILED`.
   * @default false
   */
  overwrite?: boolean;
}

/** How many files of one request are sent at once. Sockets and memory have their own limits. */
const CONCURRENCY = 50;

const memoryOf = perRequest(() => new RequestMemory());

/**
 * Streams files to S3. No object appears until the whole request is accepted.
 *
 * @example
 * const storage = s3Storage({ client: new S3Client(), bucket: 'uploads' });
 * app.post('/upload', multipart({ limit: '5gb', storage }));
 */
export function s3Storage<Req = IncomingMessage>(options: S3Options<Req>): Storage<S3File> {
  const table = {
    client: expecting<S3Client>('an S3Client', (value) => hasMethods(value, 'send')),
    bucket: aString,
    key: aFunction<FileCallback<string, Req>>(),
    params: expecting<S3Params | FileCallback<S3Params, Req>>(
      'an object or a function',
      (value) => isRecord(value) || typeof value === 'function',
    ),
    overwrite: aBoolean,
  };
  const given = checkOptions(options, table, 's3Storage()');
  const { key = randomName, params, overwrite = false } = given;
  const Bucket = required(given.bucket, 'bucket', 's3Storage()');
  const settings = {
    client: required(given.client, 'client', 's3Storage()'),
    overwrite,
    isKeyRandom: key === randomName,
    hasConditions: true,
    hasVersions: true,
  };

  return concurrentStorage(CONCURRENCY, async (file, context) => {
    const Key = await chooseName(key, file, context);
    const extra = typeof params === 'function' ? await runCallback(params, file, context) : params;
    const object = { ContentType: file.type, ...extra, Bucket, Key };
    const queues = await callQueuesOf(settings.client, context.signal);
    return s3Entry(settings, object, queues, memoryOf(context), context);
  });
}
