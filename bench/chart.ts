import { median, rounded, type Samples } from './support/report';

const WIDTH = 880;
const LABEL_WIDTH = 140;
const ROW_HEIGHT = 20;
const COLUMN_WIDTH = 146;
const BAR_WIDTH = 92;

export type Results = Record<string, Samples>;

function text(x: number, y: number, content: string, attributes = ''): string {
  return `<text x="${x.toFixed(0)}" y="${y}"${attributes}>${content}</text>`;
}

/** A column of bars for each workload, each column on its own scale. */
function panel(title: string, results: Results, top: number): { shapes: string[]; bottom: number } {
  const names = Object.keys(Object.values(results)[0] ?? {});
  const rowY = (row: number): number => top + 48 + row * ROW_HEIGHT;
  const shapes = [text(16, top, title, ' font-size="15" font-weight="600"')];
  shapes.push(...names.map((name, row) => text(16, rowY(row), name)));

  Object.entries(results).forEach(([workload, samples], column) => {
    const x = LABEL_WIDTH + column * COLUMN_WIDTH;
    const values = names.map((name) => median(samples[name] ?? []));
    shapes.push(text(x, top + 26, workload, ' font-weight="600"'));
    values.forEach((value, row) => {
      const width = Math.max((value / Math.max(...values)) * BAR_WIDTH, 1);
      const fill = names[row]?.startsWith('partwise') ? '#0b6e5f' : '#b9c2c9';
      shapes.push(
        `<rect x="${x}" y="${rowY(row) - 11}" width="${width.toFixed(1)}" height="14" fill="${fill}"/>`,
      );
      shapes.push(text(x + width + 4, rowY(row), rounded(value)));
    });
  });
  return { shapes, bottom: rowY(names.length) };
}

export function drawChart(parsing: Results, http: Results): string {
  const first = panel('Parsing a body in memory, in µs (less is better)', parsing, 28);
  const second = panel('Server CPU for a request through Express, in µs', http, first.bottom + 20);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${second.bottom}" font-family="sans-serif" font-size="12" fill="#1c2429">`,
    `<rect width="${WIDTH}" height="${second.bottom}" fill="#fff"/>`,
    ...first.shapes,
    ...second.shapes,
    '</svg>\n',
  ].join('\n');
}
