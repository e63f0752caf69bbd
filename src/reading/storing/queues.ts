import type { StoredFile } from './stored-file';

/** Splits files into those that must keep their order. A user's storage has one lane for all. */
function lanesOf(files: readonly StoredFile[], width: number): StoredFile[][] {
  if (width === 1) return [[...files]];
  const lanes = new Map<unknown, StoredFile[]>();
  for (const file of files) {
    const key = file.entry.lane ?? file;
    const lane = lanes.get(key);
    if (lane) lane.push(file);
    else lanes.set(key, [file]);
  }
  return [...lanes.values()];
}

/** Does `step` for each file, on up to `width` lanes at once. None starts after one has failed. */
export async function inLanes(
  files: readonly StoredFile[],
  width: number,
  step: (file: StoredFile) => Promise<void>,
): Promise<void> {
  const lanes = lanesOf(files, width);
  let hasFailed = false;
  const work = async (): Promise<void> => {
    try {
      for (let lane = lanes.shift(); lane; lane = lanes.shift()) {
        for (const file of lane) if (!hasFailed) await step(file);
      }
    } catch (error) {
      hasFailed = true;
      throw error;
    }
  };
  await Promise.all(Array.from({ length: Math.min(width, lanes.length) }, work));
}
