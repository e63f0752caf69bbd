import { chmod, chown, lstat } from 'node:fs/promises';

/**
 * Gives the file at `path` the mode and, where that is allowed, the owner of the regular file that
 * it is about to replace. Does nothing if there is none.
 */
export async function adoptPermissions(path: string, replacedPath: string): Promise<void> {
  const old = await lstat(replacedPath).catch(() => undefined);
  if (!old?.isFile()) return;
  const { mode, uid, gid } = await lstat(path);
  if ((mode & 0o777) !== (old.mode & 0o777)) await chmod(path, old.mode & 0o777);
  if (uid === old.uid && gid === old.gid) return;
  // Only root may give a file away, but its owner may pass it to another of their groups.
  await chown(path, old.uid, old.gid)
    .catch(() => chown(path, uid, old.gid))
    .catch(() => undefined);
}
