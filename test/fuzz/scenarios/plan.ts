import { gzipSync } from 'node:zlib';
import { body, field, file } from '../../support/bodies';
import { seededRandom } from '../../support/random';

const HOOKS = [
  'limitsFor',
  'bodyDigest',
  'onProgress',
  'filterFile',
  'verifyContent',
  'validateForm',
];

/** Draws one combination of features, neighbours and misfortune. */
export function drawPlan(seed: number) {
  const random = seededRandom(seed);
  const oneOf = (...choices) => choices[random(choices.length)];
  const parts = Array.from({ length: 1 + random(5) }, (_, index) => ({
    name: `p${index}`,
    isFile: random(3) > 0,
    content: Buffer.alloc(oneOf(1, 50, 5000, 70_000, 400_000, 1_500_000), `${seed} ${index},`),
  }));
  const whole = body(
    ...parts.map(({ name, isFile, content }) => (isFile ? file : field)(name, content)),
  );
  const fault = oneOf(
    ...['none', 'none', 'none', 'leaves', 'leaves', 'leaves in handler', 'cut short'],
    ...['limit', 'hook throws', 'storage fails', 'later mount rejects', 'goes quiet'],
    ...['closes after last byte', 'closes after last byte', 'check rejects'],
  );
  const plain = fault === 'cut short' ? whole.subarray(0, 4 + random(whole.length - 7)) : whole;
  const isGzipped = random(6) === 0;
  return {
    random,
    parts,
    sent: isGzipped ? gzipSync(plain) : plain,
    traits: {
      entry: oneOf('middleware', 'middleware', 'two mounts', 'parse', 'parts'),
      storage: oneOf('memory', 'disk', 'named disk', 'temp', 'multer', 'staged', 'own'),
      hooks: Object.fromEntries(
        HOOKS.filter(() => random(3) === 0).map((name) => [name, oneOf('sync', 'async')]),
      ),
      neighbour: oneOf(
        'none',
        'none',
        'counter',
        'pipe',
        'delay',
        'timeout',
        fault === 'goes quiet' ? 'none' : 'raw body',
      ),
      protocol: oneOf('HTTP/1', 'chunked', 'pipelined', 'HTTP/2'),
      handler: oneOf('ends', 'ends late', 'pipes a file', 'discards'),
      maxMemory: oneOf(undefined, undefined, '100kb', '2mb'),
      /** A check that reads a part of each file and stops. */
      reader:
        fault === 'check rejects'
          ? oneOf('web stream', 'pipe')
          : oneOf('none', 'none', 'slice', 'web stream'),
      isGzipped,
      fault,
      /** How far into the body, or into the calls, the error comes. */
      moment: random(101) / 100,
    },
  };
}
