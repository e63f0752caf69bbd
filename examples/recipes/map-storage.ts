// A whole storage, which keeps files in a Map.
import { randomUUID } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import type { Storage } from 'partwise';

export function mapStorage(files: Map<string, Buffer>): Storage<{ id: string }> {
  return {
    open() {
      const id = randomUUID();
      let bytes: Buffer;
      return {
        async write(content) {
          bytes = await buffer(content);
          return { id };
        },
        publish: () => Promise.resolve(void files.set(id, bytes)),
        remove: () => Promise.resolve(void files.delete(id)),
      };
    },
  };
}
