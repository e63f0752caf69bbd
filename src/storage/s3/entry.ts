import {
  DeleteObjectCommand,
  HeadObjectCommand,
  type HeadObjectCommandOutput,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { quote } from '../../errors';
import { blocksOf } from '../blocks';
import { randomName } from '../naming';
import type { RequestAllowance } from '../request-allowance';
import type { StorageEntry } from '../storage';
import {
  addressOf,
  customerKeyOf,
  MultipartUpload,
  type ObjectInput,
  partSize,
  statusOf,
  type StoredObject,
} from './multipart-upload';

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
  budget: RequestAllowance;
}

/** Metadata that tells our object from another's when the answer to a write was lost. */
const MARK = 'partwise-upload';

export function s3Entry(
  { client, overwrite, isKeyRandom, budget }: EntrySettings,
  object: ObjectInput,
  signal: AbortSignal,
): StorageEntry<S3File> {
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

  return {
    async write(content) {
      for await (const { bytes, isLast } of blocksOf(content, partSize)) {
        if (isLast && !waiting && bytes.length <= budget.roomFor(signal)) {
          budget.spend(signal, bytes.length);
          waiting = bytes;
        } else {
          if (!(waiting instanceof MultipartUpload)) {
            waiting = await MultipartUpload.create(client, input);
          }
          await waiting.add(bytes, signal);
          if (isLast) await waiting.waitUntilInFlight(0, signal);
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
      const IfNoneMatch = overwrite ? undefined : '*';
      publication = { mayHaveReplaced: overwrite && before !== 'absent' };
      publication.stored =
        waiting instanceof MultipartUpload
          ? await waiting.complete(IfNoneMatch)
          : await client.send(new PutObjectCommand({ ...input, Body: waiting, IfNoneMatch }));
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
      const ours = publication && (await findOurs());
      if (!ours) return;
      const VersionId = ours.VersionId === 'null' ? undefined : ours.VersionId;
      if (publication?.mayHaveReplaced && !VersionId) {
        throw new Error(
          `The object ${quote(input.Key)} was replaced, and only a versioned bucket can undo that.`,
        );
      }
      await client.send(new DeleteObjectCommand({ ...addressOf(input), VersionId }));
    },
  };
}
