import { execFileSync } from 'node:child_process';
import { atMost, printTable, ratios, takeTurns, withSpread } from '../support/report';

const LOADED = 0;
const FIRST_UPLOAD = 1;

/** A ceiling is a multiple of multer's time. */
const ROWS = [
  { title: 'require', before: [], step: LOADED },
  { title: 'require, after Express', before: ['express'], step: LOADED },
  { title: 'the same, and a first upload', before: ['express'], step: FIRST_UPLOAD, ceiling: 1.3 },
  {
    title: 'the same with partwise/multer',
    ours: 'partwise/multer',
    before: ['express'],
    step: FIRST_UPLOAD,
    ceiling: 1.1,
  },
];

export async function benchColdStart(): Promise<void> {
  const rows: string[][] = [];
  for (const { title, ours = 'partwise', before, step, ceiling } of ROWS) {
    const turnOf = (name: string) => (): Promise<number> => {
      const output = execFileSync(process.execPath, [require.resolve('./child'), name, ...before]);
      return Promise.resolve((JSON.parse(String(output)) as number[])[step] ?? NaN);
    };
    const { partwise = [], multer = [] } = await takeTurns(
      { partwise: turnOf(ours), multer: turnOf('multer') },
      { warmUp: 1, rounds: 81 },
    );
    const over = ratios(partwise, multer);
    const ratio = ceiling === undefined ? withSpread(over) : atMost(ceiling, over);
    rows.push([title, withSpread(partwise), withSpread(multer), ratio]);
  }
  printTable('A cold start, in ms', ['step', 'partwise', 'multer', 'over multer'], rows);
}
