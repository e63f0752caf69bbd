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
import { unlessAborted } from '../../platform/waiting';
import { blocksOf } from '../blocks';
import { type FileContext, MAX_SIZE, type StorageEntry } from '../storage';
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
  /** The object's ETag, with its quotes. Inside `validateForm` it is still empty. */
  etag: string;
}

export interface EntrySettings {
  client: S3Client;
  overwrite: boolean;
  /** A random key cannot be taken, so nobody needs to look. */
  isKeyRandom: boolean;
  /** Cleared once the store has shown that it lacks `If-None-Match`, as Backblaze B2 does. */
  hasConditions: boolean;
}

/** Metadata that tells our object from another's when the answer to a write was lost. */
const MARK = 'partwise-upload';

const MAX_ATTEMPTS = 4;
const FIRST_BACKOFF = 50;

export function s3Entry(
  settings: EntrySettings,
  object: ObjectInput,
  memory: RequestMemory,
  context: FileContext<unknown>,
): StorageEntry<S3File> {
  const { signal, [MAX_SIZE]: maxSize = Infinity } = context;
  const { client, overwrite, isKeyRandom } = settings;
  const mark = randomName();
  const input = { ...object, Metadata: { ...object.Metadata, [MARK]: mark } };
  /** Small files wait in memory, and larger ones in an upload that is not yet completed. */
  let waiting: Buffer | MultipartUpload | undefined;
  let publication: { mayHaveReplaced: boolean; stored?: StoredObject } | undefined;

  /** S3 answers 403 instead of 404 to those who may not list the bucket. */
  async function lookUp(): Promise<HeadObjectCommandOutput | 'absent' | 'hidden'> {
    try {
      return await client.send(
        new HeadObjectCommand({ ...addressOf(input), ...customerKeyOf(input) }),
      );
    } catch (error) {
      if (statusOf(error) === 404) return 'absent';
      if (statusOf(error) === 403) return 'hidden';
      throw error;
    }
  }

  async function findOurs(): Promise<StoredObject | undefined> {
    const found = await lookUp();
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
        : await client.send(new PutObjectCommand({ ...input, Body: waiting, IfNoneMatch }));
    } catch (error) {
      const status = statusOf(error);
      // When an answer is lost, the SDK's second try finds the key taken, or the upload gone.
      const ours =
        status === 412 || status === 404 ? await findOurs().catch(() => undefined) : undefined;
      if (ours) return ours;
      const isConflict = status === 409 && (error as Error).name === 'ConditionalRequestConflict';
      if (status === 501 && IfNoneMatch) settings.hasConditions = false;
      else if (isConflict && attempt < MAX_ATTEMPTS) {
        await sleep(FIRST_BACKOFF * 2 ** (attempt - 1));
      } else throw error;
      return putInPlace(attempt + 1);
    }
  }

  return {
    queueKey: input.Key,

    async write(content) {
      const sizeOf = (index: number): number => partSize(maxSize, index);
      let index = 0;
      await unlessFailed(memory.roomFor(sizeOf(index)));
      for await (const { bytes, isLast } of blocksOf(content, sizeOf)) {
        if (isLast && !waiting && memory.tryToKeep(bytes.length)) {
          waiting = bytes;
        } else {
          if (!(waiting instanceof MultipartUpload)) waiting = new MultipartUpload(client, input);
          memory.countUntilSettled(bytes.length, waiting.add(bytes));
          await unlessFailed(isLast ? waiting.allSent() : memory.roomFor(sizeOf(++index)));
        }
      }
      return { bucket: input.Bucket, key: input.Key, etag: '' };
    },

    async publish() {
      // IfNoneMatch is not enough: Ceph, for one, ignores it when it completes an upload.
      const before = isKeyRandom ? 'absent' : await lookUp();
      if (!overwrite && typeof before === 'object') {
        throw new Error(
          `The key ${quote(input.Key)} is taken. Set "overwrite" to replace objects.`,
        );
      }
      publication = { mayHaveReplaced: overwrite && before !== 'absent' };
      publication.stored = await putInPlace();
      waiting = undefined;
      // Ceph leaves the ETag empty when it completes an upload.
      const described = publication.stored.ETag ? publication.stored : await findOurs();
      return { etag: described?.ETag ?? '' };
    },

    forgetReplaced() {
      if (publication) publication.mayHaveReplaced = false;
    },

    async remove() {
      if (waiting instanceof MultipartUpload) await waiting.abort();
      // In a versioned bucket, a try whose answer was lost has left a version of its own.
      const removed = new Set<string | undefined>();
      for (let ours = publication && (await findOurs()); ours; ours = await findOurs()) {
        const VersionId = ours.VersionId === 'null' ? undefined : ours.VersionId;
        if (removed.has(VersionId)) return;
        if (publication?.mayHaveReplaced && !VersionId) {
          throw new Error(
            `The object ${quote(input.Key)} was replaced, and only a versioned bucket can undo that.`,
          );
        }
        await client.send(new DeleteObjectCommand({ ...addressOf(input), VersionId }));
        if (!VersionId) return;
        removed.add(VersionId);
      }
    },
  };
}
