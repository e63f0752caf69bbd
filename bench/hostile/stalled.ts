// Many forms at once that never end, under the default options and a small heap.
import { setTimeout as sleep } from 'node:timers/promises';
import { SERVER } from '../http';
import { connectTo, exchange, requestHead } from '../support/client';
import { ServerProcess } from '../support/processes';
import { printTable, rounded, verdict } from '../support/report';
import { BOUNDARY, CONTENT_TYPE, fileHead } from '../support/workloads';

const HEAP_CAP = 512;
const MAX_GROWTH = 400e6;

/** One character beyond Latin-1 makes V8 use two bytes for each. */
const TEXT_FIELD = `--${BOUNDARY}\r\nContent-Disposition: form-data; name="a"\r\n\r\n€${'x'.repeat(10_000)}\r\n`;

const FLOODS: [name: string, count: number, beginning: string][] = [
  ['990 text fields of 10 kB', 25, TEXT_FIELD.repeat(990)],
  ['990 text fields of 10 kB', 200, TEXT_FIELD.repeat(990)],
  ['a file of 9 MB', 200, fileHead('f', 'a', 'text/plain') + 'x'.repeat(9e6)],
];

async function growthUnder(count: number, beginning: Buffer): Promise<number> {
  const server = await ServerProcess.startWithHeap(HEAP_CAP, SERVER, 'partwise');
  const sockets = await Promise.all(Array.from({ length: count }, () => connectTo(server.port)));
  const idle = await server.usage();
  for (const socket of sockets) {
    socket
      .on('error', () => undefined)
      .write(requestHead('/', CONTENT_TYPE, beginning.length + 100));
    socket.write(beginning);
  }
  await Promise.race([sleep(6000), server.failure()]);
  // A small form must still get through.
  const small = Buffer.from(`${TEXT_FIELD}--${BOUNDARY}--`);
  await exchange(await connectTo(server.port), [
    requestHead('/', CONTENT_TYPE, small.length),
    small,
  ]);
  const { peak } = await server.usage();
  for (const socket of sockets) socket.destroy();
  await server.stop();
  return peak - idle.peak;
}

export async function benchStalled(): Promise<void> {
  const rows: string[][] = [];
  for (const [name, count, beginning] of FLOODS) {
    const growth = await growthUnder(count, Buffer.from(beginning)).catch(() => Infinity);
    const result = growth === Infinity ? 'the server ended' : rounded(growth / 1e6);
    rows.push([name, String(count), verdict(growth < MAX_GROWTH, result)]);
  }
  printTable(`Stalled forms, with a heap of ${HEAP_CAP} MB`, ['form', 'at once', 'MB grown'], rows);
}
