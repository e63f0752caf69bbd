// npm run fuzz -- [seconds] [first seed]
import { fuzz } from './fuzzer';

async function main() {
  const [seconds = 60, firstSeed = Date.now() % 1e9] = process.argv.slice(2).map(Number);
  const deadline = Date.now() + seconds * 1000;
  const counts: Record<string, number> = {};
  let seed = firstSeed;
  try {
    for (; Date.now() < deadline; seed++) {
      const outcome = await fuzz(seed);
      counts[outcome] = (counts[outcome] ?? 0) + 1;
    }
    console.log(`${seed - firstSeed} bodies from seed ${firstSeed}, and no fault.`, counts);
  } catch (error) {
    console.error(`Repeat with: npm run fuzz -- 1 ${seed}\n`, error);
    process.exitCode = 1;
  }
}

void main();
