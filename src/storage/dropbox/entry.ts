import { quote } from '../../errors';
import { blocksOf } from '../blocks';
import { withHints } from '../internals';
import type { StorageEntry } from '../storage';
import { type DropboxApi, DropboxError } from './api';
import { blockHashes, contentHash, HASH_BLOCK_SIZE } from './content-hash';

/** What `dropboxStorage` adds to a file. */
export interface DropboxFile {
  /** The path in Dropbox. */
  path: string;
  /** The file's id. */
  id: string;
  /** The file's revision. */
  rev: string;
}

/**
 * A multiple of the hash block size, so that the file's hash can be computed from the chunks'
 * hashes.
 */
const CHUNK_SIZE = 2 * HASH_BLOCK_SIZE;

type Metadata = Record<string, unknown>;

/**
 * A file waits in an upload session. Dropbox has no route to cancel one, so a rejected upload's
 * session is left to expire.
 */
export function dropboxEntry(
  api: DropboxApi,
  path: string,
  isPathRandom: boolean,
  signal: AbortSignal,
): StorageEntry<DropboxFile> {
  const cursor = { session_id: '', offset: 0 };
  const hashes: Buffer[] = [];
  let wasPathFree = isPathRandom;
  let published: Metadata | 'perhaps' | undefined;

  async function send(content: Buffer): Promise<void> {
    const chunkHashes = blockHashes(content);
    const argument = { content_hash: contentHash(chunkHashes) };
    if (cursor.session_id === '') {
      const session = await api.call('files/upload_session/start', argument, { content, signal });
      cursor.session_id = String(session.session_id);
    } else if (content.length > 0) {
      try {
        await api.call(
          'files/upload_session/append_v2',
          { ...argument, cursor },
          { content, signal },
        );
      } catch (error) {
        // An earlier attempt succeeded, and only its response was lost.
        const offset = error instanceof DropboxError ? error.detail.correct_offset : undefined;
        if (offset !== cursor.offset + content.length) throw error;
      }
    }
    cursor.offset += content.length;
    hashes.push(...chunkHashes);
  }

  async function lookUp(): Promise<Metadata | undefined> {
    try {
      return await api.call('files/get_metadata', { path });
    } catch (error) {
      if (error instanceof DropboxError && error.is('not_found')) return undefined;
      throw error;
    }
  }

  /** The hash is optional in a response. Each chunk's own has been checked on arrival. */
  function differs({ content_hash: hash, size = cursor.offset }: Metadata): boolean {
    return size !== cursor.offset || (typeof hash === 'string' && hash !== contentHash(hashes));
  }

  /**
   * After a lost response, a file counts as ours if it has our content and the path was free
   * before.
   */
  async function findOurs(): Promise<Metadata | undefined> {
    const found = await lookUp();
    if (!found || found['.tag'] === 'folder' || differs(found)) return undefined;
    if (wasPathFree && found.content_hash) return found;
    throw new Error(`Dropbox has a file at ${quote(path)} that may be this upload, or another.`);
  }

  async function finish(): Promise<Metadata> {
    // Without strict_conflict, an equal file that was already there would count as ours.
    const commit = { path, mode: 'add', autorename: false, strict_conflict: true };
    const onDoubt = (): void => {
      published = 'perhaps';
    };
    try {
      const call = { content: Buffer.alloc(0), onDoubt, write: { signal } };
      return await api.call('files/upload_session/finish', { cursor, commit }, call);
    } catch (error) {
      const ours = published === 'perhaps' ? await findOurs().catch(() => undefined) : undefined;
      if (ours) return ours;
      // `file_ancestor` means that one of the path's folders is a file.
      const isTaken =
        error instanceof DropboxError && error.is('conflict') && !error.is('file_ancestor');
      throw isTaken ? Object.assign(error, { code: 'EEXIST' }) : error;
    }
  }

  const entry: StorageEntry<DropboxFile> = {
    async write(content) {
      for await (const { bytes } of blocksOf(content, () => CHUNK_SIZE)) await send(bytes);
      return { path, id: '', rev: '' };
    },

    async publish() {
      // A token without files.metadata.read cannot check the path, but can still upload.
      wasPathFree ||= await lookUp().then(
        (found) => !found,
        () => false,
      );
      const file = (published = await finish());
      if (differs(file)) {
        throw new Error('The file that Dropbox stored differs from the one that was sent.');
      }
      const shown = typeof file.path_display === 'string' ? file.path_display : path;
      return { path: shown, id: String(file.id), rev: String(file.rev) };
    },

    async remove() {
      const ours = published === 'perhaps' ? await findOurs() : published;
      if (!ours) return;
      try {
        // Deleting is recursive; parent_rev confines it to this revision of this file.
        await api.call(
          'files/delete_v2',
          { path, parent_rev: ours.rev },
          { write: { isUrgent: true } },
        );
      } catch (error) {
        // A conflict means that another file has taken the path.
        const isGone =
          error instanceof DropboxError && (error.is('not_found') || error.is('conflict'));
        if (!isGone) throw error;
      }
    },
  };
  // One commit at a time for each request, so that requests take turns in the storage's queue.
  return withHints(entry, { queueKey: 'commit' });
}
