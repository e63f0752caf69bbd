import type { RequestLifetime } from '../../request/lifetime';
import type { StoredFiles } from './stored-files';

/** The last steps of every mount and of `store()`, once all checks have passed. */
export async function acceptAndPublish(
  lifetime: RequestLifetime,
  files: StoredFiles,
): Promise<void> {
  await lifetime.unlessFailed(files.copyStagedFiles());
  lifetime.accept();
  await lifetime.unlessFailed(files.publish());
  // A commit cannot be undone, so nothing interrupts it.
  lifetime.endStallWatch();
  await files.commit();
}
