import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectTo, exchange, requestHead } from '../support/client';
import { ServerProcess } from '../support/processes';
import { printTable, rounded, verdict } from '../support/report';
import { BOUNDARY, CONTENT_TYPE, fileHead, fingerprint } from '../support/workloads';
import { NAMES, SERVER } from '.';

const OPENING = Buffer.from(fileHead('file', 'a.jpg', 'image/jpeg'));
const bodyOf = (data: Buffer): Buffer =>
  Buffer.concat([OPENING, data, Buffer.from(`\r\n--${BOUNDARY}--\r\n`)]);

export async function benchMemory(): Promise<void> {
  const size = 100e6;
  const body = bodyOf(randomBytes(size));
  const head = requestHead('/', CONTENT_TYPE, body.length);
  const rows: string[][] = [];
  for (const name of NAMES) {
    const server = await ServerProcess.start(SERVER, name);
    const socket = await connectTo(server.port);
    const idle = await server.usage();
    socket.write(Buffer.concat([head, OPENING]));
    await sleep(200);
    const declared = Math.max((await server.usage()).buffers - idle.buffers, 0);
    await exchange(socket, [body.subarray(OPENING.length)]);
    const growth = (await server.usage()).peak - idle.peak;
    await server.stop();
    const isOurs = name === 'partwise';
    rows.push([
      name,
      verdict(!isOurs || declared < 1e6, (declared / 1e6).toFixed(1)),
      verdict(!isOurs || growth <= 1.5 * size, rounded(growth / 1e6)),
    ]);
  }
  printTable(
    'Memory for a 100 MB file, in MB',
    ['subject', 'after its headers', 'peak growth'],
    rows,
  );
}

/** 200 uploads of 9 MB at once, each checked by its hash. */
export async function benchFlood(): Promise<void> {
  const data = randomBytes(9e6);
  const body = bodyOf(data);
  const request = [requestHead('/check', CONTENT_TYPE, body.length), body];
  const expected = fingerprint({
    fields: {},
    files: { file: { filename: 'a.jpg', type: 'image/jpeg', data } },
  });
  const rows: string[][] = [];
  for (const name of ['partwise with maxMemory', 'partwise', 'multer']) {
    const server = await ServerProcess.start(SERVER, name);
    const sockets = await Promise.all(Array.from({ length: 200 }, () => connectTo(server.port)));
    const idle = await server.usage();
    const start = performance.now();
    const responses = await Promise.all(sockets.map((socket) => exchange(socket, request)));
    const seconds = (performance.now() - start) / 1000;
    const growth = (await server.usage()).peak - idle.peak;
    await server.stop();
    const intact = responses.filter((response) => response === expected).length;
    rows.push([
      name,
      verdict(intact === 200, String(intact)),
      verdict(!name.endsWith('maxMemory') || growth < 400e6, rounded(growth / 1e6)),
      rounded(seconds),
    ]);
  }
  printTable('200 uploads of 9 MB at once', ['subject', 'intact', 'MB grown', 'seconds'], rows);
}
