import { ByteCollector } from '../bytes/byte-collector';

/** Cuts content into blocks of the sizes asked for. The last is shorter, and may be empty. */
export async function* blocksOf(
  content: AsyncIterable<Buffer>,
  sizeOf: (index: number) => number,
): AsyncGenerator<{ bytes: Buffer; isLast: boolean }> {
  const block = new ByteCollector();
  let index = 0;
  for await (const chunk of content) {
    let start = 0;
    for (
      let remaining = sizeOf(index) - block.size;
      chunk.length - start >= remaining;
      remaining = sizeOf(index)
    ) {
      block.add(chunk, start, (start += remaining));
      index++;
      yield { bytes: block.take(), isLast: false };
    }
    if (start < chunk.length) block.add(chunk, start);
  }
  yield { bytes: block.take(), isLast: true };
}
