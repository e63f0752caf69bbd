import { parse } from 'partwise';
import { chunked, source } from '../support/bodies';

test.each([1, 3, 20])(
  'a file from a decoder that expands its input %d times is whole',
  async (factor) => {
    const size = 16 * 2 ** 20;
    const expected = Buffer.alloc(factor * 3 * 2 ** 20, 'abcdefg');
    async function* expand(content) {
      let [received, at] = [0, 0];
      for await (const chunk of content) {
        // All of the output comes from the first 3 MiB of the input.
        received += chunk.length;
        yield expected.subarray(at, (at = Math.min(received * factor, expected.length)));
      }
    }
    const decoder = {
      matches: () => true,
      async *decode({ content }) {
        yield { fieldName: 'f', filename: 'a', content: expand(content) };
      },
    };
    const request = source(chunked(Buffer.alloc(size), 65_536), 'a/b', {
      'content-length': String(size),
    });
    const form = await parse(request, { limit: '100mb', decoders: [decoder] });
    expect(form.file('f').data.equals(expected)).toBe(true);
  },
);
