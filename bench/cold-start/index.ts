import { execFileSync } from 'node:child_process';
import { median, printTable, ratios, takeTurns, verdict, withSpread } from '../support/report';

const LOADED = 0;
const FIRST_UPLOAD = 1;
/** Loading plus the first upload, after Express, as a multiple of multer's time. */
const CEILING = 1.6;

const ROWS = [
  { title: 'require', before: [], step: LOADED },
  { title: 'require, after Express', before: ['express'], step: LOADED },
  { title: 'the same, and a first upload', before: ['express'], step: FIRST_UPLOAD },
];

export async function benchColdStart(): Promise<void> {
  const rows: string[][] = [];
  for (const { title, before, step } of ROWS) {
    const turnOf = (name: string) => (): Promise<number> => {
      const output = execFileSync(process.execPath, [require.resolve('./child'), name, ...before]);
      return Promise.resolve((JSON.parse(String(output)) as number[])[step] ?? NaN);
    };
    const { partwise = [], multer = [] } = await takeTurns(
      { partwise: turnOf('partwise'), multer: turnOf('multer') },
      { warmUp: 1, rounds: 21 },
    );
    const over = ratios(partwise, multer);
    const isMet = step !== FIRST_UPLOAD || median(over) <= CEILING;
    rows.push([title, withSpread(partwise), withSpread(multer), verdict(isMet, withSpread(over))]);
  }
  printTable('A cold start, in ms', ['step', 'partwise', 'multer', 'over multer'], rows);
}
