// npm run fuzz -- bodies|scenarios|costly [seconds] [first seed] [scale, for costly]
import { searchCostly } from './costly';
import { fuzz } from './fuzzer';
import { runScenario } from './scenarios';

const FUZZERS = { bodies: fuzz, scenarios: runScenario };

async function main() {
  const [name = 'bodies', ...numbers] = process.argv.slice(2);
  const [seconds = 60, firstSeed = Date.now() % 1e9, scale = 1] = numbers.map(Number);
  if (name === 'costly') return searchCostly(seconds, firstSeed, scale);
  if (!(name in FUZZERS)) throw new Error('The fuzzers are bodies, scenarios and costly.');
  const deadline = Date.now() + seconds * 1000;
  const counts: Record<string, number> = {};
  let seed = firstSeed;
  try {
    for (; Date.now() < deadline; seed++) {
      const outcome = await FUZZERS[name](seed);
      counts[outcome] = (counts[outcome] ?? 0) + 1;
    }
    console.log(`${seed - firstSeed} ${name} from seed ${firstSeed}, and no failure.`, counts);
  } catch (error) {
    console.error(`Repeat with: npm run fuzz -- ${name} 1 ${seed}\n`, error);
    process.exitCode = 1;
  }
}

void main();
