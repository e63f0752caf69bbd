// Stores one file in S3 without making it visible until `publish`. A small file waits in memory for
// one PutObject, and a larger one in a multipart upload that is not yet completed.
//
// Each object gets a random marker in its metadata. After a lost response, and before any delete,
// the marker shows whether the object at the key is ours.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  DeleteObjectCommand,
  HeadObjectCommand,
  type HeadObjectCommandOutput,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { quote } from '../../errors';
import { randomName } from '../../platform/file-system';
import { type TaskOptions, TaskQueue } from '../../platform/task-queue';
import { unlessAborted } from '../../platform/waiting';
import { blocksOf } from '../blocks';
import { scopeOf, withHints } from '../internals';
import { SharedByName } from '../shared-by-name';
import type { FileContext, StorageEntry } from '../storage';
import type { CallQueues, Enqueue } from './call-queue';
import {
  addressOf,
  customerKeyOf,
  MultipartUpload,
  type ObjectInput,
  statusOf,
  type StoredObject,
} from './multipart-upload';
import { partSize } from './part-size';
import type { RequestMemory } from './request-memory';

/** What `s3Storage` adds to a file. */
export interface S3File {
  /** The bucket that holds the object. */
  bucket: string;
  /** The object's key. */
  key: string;
  /** The object's ETag, with its quotes. */
  etag: string;
}

export interface EntrySettings {
  client: S3Client;
  overwrite: boolean;
  /** A random key cannot be taken, so it needs no check. */
  isKeyRandom: boolean;
  /** Cleared once the store has shown that it lacks `If-None-Match`, as Backblaze B2 does. */
  hasConditions: boolean;
  /** Cleared once it has shown that its version ids cannot be deleted by, as Cloudflare R2 does. */
  hasVersions: boolean;
}

/** Metadata that identifies our object when the response to a write was lost. */
const MARK = 'partwise-upload';

/** Checking a key and then writing or deleting it takes two calls, so requests take turns. */
const keyLocks = new SharedByName(() => new TaskQueue());
const MAX_ATTEMPTS = 4;
const FIRST_BACKOFF = 50;

export function s3Entry(
  settings: EntrySettings,
  object: ObjectInput,
  queues: CallQueues,
  memory: RequestMemory,
  context: FileContext<unknown>,
): StorageEntry<S3File> {
  const { signal } = context;
  const scope = scopeOf(context);
  const maxSize = scope.maxFileSize;
  const { client, overwrite, isKeyRandom } = settings;
  const mark = randomName();
  const input = { ...object, Metadata: { ...object.Metadata, [MARK]: mark } };
  /** Small files wait in memory, and larger ones in an upload that is not yet completed. */
  let waiting: Buffer | MultipartUpload | undefined;
  let publication: { mayHaveReplaced: boolean; stored?: StoredObject } | undefined;

  /** S3 responds with 403 instead of 404 if the caller may not list the bucket. */
  async function lookUp(enqueue: Enqueue): Promise<HeadObjectCommandOutput | 'absent' | 'hidden'> {
    try {
      const command = new HeadObjectCommand({ ...addressOf(input), ...customerKeyOf(input) });
      return await enqueue(() => client.send(command));
    } catch (error) {
      if (statusOf(error) === 404) return 'absent';
      if (statusOf(error) === 403) return 'hidden';
      throw error;
    }
  }

  async function findOurs(): Promise<StoredObject | undefined> {
    const found = await lookUp(queues.cleanup);
    if (found === 'hidden') return publication?.stored;
    return found !== 'absent' && found.Metadata?.[MARK] === mark ? found : undefined;
  }

  /** Gives up when the request or a part fails, so that a stalled part cannot delay the abort. */
  function unlessFailed(work: Promise<unknown>): Promise<unknown> {
    return unlessAborted(
      waiting instanceof MultipartUpload ? unlessAborted(work, waiting.failed) : work,
      signal,
    );
  }

  async function putInPlace(attempt = 1): Promise<StoredObject> {
    const IfNoneMatch = overwrite || isKeyRandom || !settings.hasConditions ? undefined : '*';
    try {
      return waiting instanceof MultipartUpload
        ? await waiting.complete(IfNoneMatch)
        : await queues.upload(() =>
            client.send(new PutObjectCommand({ ...input, Body: waiting as Buffer, IfNoneMatch })),
          );
    } catch (error) {
      const status = statusOf(error);
      // When a response is lost, the SDK's retry finds that the key is taken or the upload is gone.
      const ours =
        status === 412 || status === 404 ? await findOurs().catch(() => undefined) : undefined;
      if (ours) return ours;
      const { name } = error as Error;
      // After a conflict, a multipart upload would have to begin anew, and its bytes are gone.
      const isConflict =
        status === 409 &&
        name === 'ConditionalRequestConflict' &&
        !(waiting instanceof MultipartUpload);
      if (isNotImplemented(error) && IfNoneMatch) {
        settings.hasConditions = false;
      } else if (isConflict && attempt < MAX_ATTEMPTS) {
        await sleep(FIRST_BACKOFF * 2 ** (attempt - 1));
      } else throw error;
      return putInPlace(attempt + 1);
    }
  }

  async function publish(): Promise<Partial<S3File>> {
    // IfNoneMatch is not enough: Ceph, for one, ignores it when it completes an upload.
    const before = isKeyRandom ? 'absent' : await lookUp(queues.upload);
    if (!overwrite && typeof before === 'object') {
      const message = `The key ${quote(input.Key)} is taken. Set "overwrite" to replace objects.`;
      throw Object.assign(new Error(message), { code: 'EEXIST' });
    }
    publication = { mayHaveReplaced: overwrite && before !== 'absent' };
    publication.stored = await putInPlace();
    waiting = undefined;
    // Ceph leaves the ETag empty when it completes an upload.
    const described = publication.stored.ETag ? publication.stored : await findOurs();
    return { etag: described?.ETag ?? '' };
  }

  function deleteObject(VersionId: string | undefined): Promise<unknown> {
    return queues.cleanup(() =>
      client.send(new DeleteObjectCommand({ ...addressOf(input), VersionId })),
    );
  }

  async function deleteVersion(version: string): Promise<void> {
    try {
      await deleteObject(version);
    } catch (error) {
      if (!isNotImplemented(error)) throw error;
      settings.hasVersions = false;
    }
  }

  /** An unversioned bucket gives no version id, or the text "null". */
  function versionOf(stored: StoredObject | undefined): string | undefined {
    return settings.hasVersions && stored?.VersionId !== 'null' ? stored?.VersionId : undefined;
  }

  /** Object Lock forbids deleting a version, but allows a delete marker, which hides it. */
  async function deleteCurrentVersion(version: string): Promise<void> {
    try {
      await deleteVersion(version);
    } catch (cause) {
      if (statusOf(cause) !== 403 && statusOf(cause) !== 400) throw cause;
      await deleteObject(undefined);
      const message = `The object ${quote(input.Key)} is hidden by a delete marker, but S3 did not allow its version to be deleted.`;
      throw new Error(message, { cause });
    }
  }

  async function unpublish(): Promise<void> {
    // In a versioned bucket, an attempt whose response was lost has left a version of its own.
    const removed = new Set<string>();
    for (let ours = await findOurs(); ours; ours = await findOurs()) {
      const version = versionOf(ours);
      if (version === undefined) {
        if (publication?.mayHaveReplaced && !scope.isDiscarded) {
          throw new Error(
            `The object ${quote(input.Key)} was replaced, and only a versioned bucket can undo that.`,
          );
        }
        await deleteObject(undefined);
        return;
      }
      if (removed.has(version)) return;
      await deleteCurrentVersion(version);
      removed.add(version);
    }
    // If a later upload has replaced our version, it must still be deleted. It would reappear if
    // that upload were removed.
    const version = versionOf(publication?.stored);
    if (version !== undefined && !removed.has(version)) await deleteVersion(version);
  }

  function inTurn<Result>(work: () => Promise<Result>, options: TaskOptions): Promise<Result> {
    return isKeyRandom ? work() : keyLocks.get(`${input.Bucket}/${input.Key}`).run(work, options);
  }

  const entry: StorageEntry<S3File> = {
    async write(content) {
      const sizeOf = (index: number): number => partSize(maxSize, index);
      let index = 0;
      await unlessFailed(memory.waitForMemory(sizeOf(index)));
      for await (const { bytes, isLast } of blocksOf(content, sizeOf)) {
        if (isLast && !waiting && memory.tryToKeep(bytes.length)) {
          waiting = bytes;
        } else {
          if (!(waiting instanceof MultipartUpload)) {
            waiting = new MultipartUpload(client, input, queues);
          }
          memory.countUntilSettled(bytes.length, waiting.add(bytes));
          await unlessFailed(isLast ? waiting.allSent() : memory.waitForMemory(sizeOf(++index)));
        }
      }
      return { bucket: input.Bucket, key: input.Key, etag: '' };
    },

    publish: () => inTurn(publish, { signal }),

    async remove() {
      if (waiting instanceof MultipartUpload) await waiting.abort();
      if (publication) await inTurn(unpublish, { isUrgent: true });
    },
  };
  return withHints(entry, { queueKey: input.Key });
}

function isNotImplemented(error: unknown): boolean {
  return statusOf(error) === 501 || (error as Error).name === 'NotImplemented';
}
