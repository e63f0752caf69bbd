import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MultipartError, parse } from 'partwise';
import { cook, optionsFor, PLACES, PLAIN, SETUPS } from '../../bench/costly/recipes';
import { chunked } from '../support/bodies';
import { seededRandom } from '../support/random';

const TOKENS = [
  ...'\r\n|\r|\n|-|--| |\t|"|\\|;|=|:|%|%22|%41|=41|+|&|\'|_|[|]|][|/|.|a|#|A|\0|\x7f'.split('|'),
  ...'\xff|\x80|\x95|\x81A|\xc3\xa9|\xc2\x85|\xe8\xa1\xa8|\xf0\x9f\x98\x80|\x1b$B'.split('|'),
  ...'@|\r\n--|\r\n--@|\r\n--n|\n--@|a:\r\n|#:\r\n|a:\xff\r\n|\r\n a|;#=a|;name*#=a'.split('|'),
  ...'=?l1?q?a?=|=?sjis?q?=FF?=|=?#?q?a?=|;charset=#|Content-Dispositio|%PDF|ID3'.split('|'),
];
const BOUNDARIES = ['a', '-', 'XbOuNdArYx', '-'.repeat(12), `${'-'.repeat(69)}a`, 'ab'.repeat(128)];

/** The least CPU time of a few reads, in milliseconds, and how the read ended. */
async function measure(recipe, reads) {
  const { body, headers } = cook(recipe);
  let [cost, outcome] = [Infinity, 'a form'];
  for (let read = 0; read < reads; read++) {
    const directory = mkdtempSync(join(tmpdir(), 'partwise-test-'));
    const before = process.cpuUsage();
    const input = { headers, body: chunked(body, 65_536) };
    await parse(input, optionsFor(recipe, directory)).catch((error: unknown) => {
      if (!(error instanceof MultipartError)) {
        throw new Error(JSON.stringify(recipe), { cause: error });
      }
      outcome = error.code;
    });
    const { user, system } = process.cpuUsage(before);
    cost = Math.min(cost, (user + system) / 1000);
    rmSync(directory, { recursive: true });
  }
  return { recipe, cost, outcome };
}

/** Searches for the costliest body and options for each place. `scale` multiplies sizes and limits. */
export async function searchCostly(seconds: number, seed: number, scale: number) {
  const random = seededRandom(seed);
  const oneOf = (choices) => choices[random(choices.length)];
  const tokens = () => Array.from({ length: 1 + random(3) }, () => oneOf(TOKENS)).join('');
  const mutations = [
    ({ unit }) => ({ unit: unit.concat(oneOf(TOKENS)) }),
    ({ unit }) => ({ unit: unit.slice(0, 1 + random(unit.length)) }),
    ({ unit }) => ({ unit: unit.slice(random(unit.length)) }),
    () => ({ unit: tokens() }),
    () => ({ unit: tokens() }),
    () => ({ boundary: oneOf(BOUNDARIES) }),
    () => ({ requestCharset: oneOf([undefined, 'shift_jis', 'euc-kr', 'gb18030', 'latin1']) }),
    () => ({ setups: [oneOf(Object.keys(SETUPS))] }),
    ({ setups = [] }) => ({ setups: [...new Set([...setups, oneOf(Object.keys(SETUPS))])] }),
  ];
  const worst = new Map();
  let count = 0;
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; count++) {
    const place = oneOf(Object.keys(PLACES));
    const {
      recipe: parent = {
        place,
        unit: tokens(),
        scale,
        setups: Object.keys(SETUPS).filter(() => random(4) === 0),
      },
      cost = 0,
    } = worst.get(place) ?? {};
    const recipe = { ...parent, ...oneOf(mutations)(parent) };
    if ((await measure(recipe, 1)).cost < cost) continue;
    const confirmed = await measure(recipe, 2);
    if (confirmed.cost > cost) worst.set(place, confirmed);
  }
  console.log(`${count} bodies from seed ${seed}. CPU in ms, without a socket:`);
  const found = [
    await measure({ ...PLAIN, scale }, 5),
    ...[...worst.values()].sort((one, other) => other.cost - one.cost),
  ];
  for (const { recipe, cost, outcome } of found) {
    console.log(cost.toFixed(0).padStart(5), JSON.stringify(recipe), outcome);
  }
}
