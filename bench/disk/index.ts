import { randomBytes, randomInt } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectTo, exchange } from '../support/client';
import { withServer } from '../support/processes';
import {
  median,
  printTable,
  ratios,
  type Samples,
  takeTurns,
  verdict,
  withSpread,
} from '../support/report';
import { uploadOf } from '../support/workloads';

const SERVER = require.resolve('./server');
const NAMES = ['partwise', 'partwise with a schema', 'partwise/multer', 'bare pipe', 'multer'];
const MEGABYTE = randomBytes(1e6);

/** One upload to a new process: its CPU time in ms, and the growth of its peak memory in MB. */
function uploadOnce(name: string, megabytes: number): Promise<[cpu: number, growth: number]> {
  return withServer(SERVER, [name], async (server, directory) => {
    const socket = await connectTo(server.port);
    const before = await server.usage();
    await exchange(socket, uploadOf('video', Array<Buffer>(megabytes).fill(MEGABYTE)));
    const after = await server.usage();
    const [stored = ''] = readdirSync(directory);
    if (statSync(join(directory, stored)).size < megabytes * 1e6) {
      throw new Error(`${name} lost bytes.`);
    }
    return [(after.cpu - before.cpu) / 1000, (after.peak - before.peak) / 1e6];
  });
}

export async function benchDisk(): Promise<void> {
  const growth: Samples = {};
  const turn = (name: string) => async (): Promise<number> => {
    (growth[`${name} small`] ??= []).push((await uploadOnce(name, 200))[1]);
    const [cpu, grown] = await uploadOnce(name, 2000);
    (growth[name] ??= []).push(grown);
    return cpu;
  };
  const cpu = await takeTurns(Object.fromEntries(NAMES.map((name) => [name, turn(name)])), {
    warmUp: 0,
    rounds: 3,
  });

  const rows = NAMES.map((name) => {
    const [small = [], large = [], time = []] = [growth[`${name} small`], growth[name], cpu[name]];
    const overPipe = ratios(time, cpu['bare pipe'] ?? []);
    const isOurs = name.startsWith('partwise');
    return [
      name,
      withSpread(small),
      verdict(!isOurs || median(large) < 64, withSpread(large)),
      withSpread(time),
      verdict(!isOurs || median(overPipe) <= 1.3, withSpread(overPipe)),
    ];
  });
  const header = [
    'subject',
    'MB grown for 200 MB',
    'MB grown for 2 GB',
    'CPU ms for 2 GB',
    'over bare pipe',
  ];
  printTable('An upload to disk', header, rows);
}

/** 1,000 uploads, 100 at a time, of which every other one is cut off at a random byte. */
export function benchAborts(): Promise<void> {
  return withServer(SERVER, ['partwise'], async (server, directory) => {
    const accepted = new Map<string, Buffer>();
    let started = 0;
    async function client(): Promise<void> {
      while (started < 1000) {
        const index = started++;
        const content = MEGABYTE.subarray(randomInt(1e6));
        const request = Buffer.concat(uploadOf(`upload-${index}`, [content]));
        const socket = await connectTo(server.port);
        if (index % 2 === 0) {
          await exchange(socket, [request]);
          accepted.set(`upload-${index}`, content);
        } else {
          await new Promise((resolve) =>
            socket.write(request.subarray(0, randomInt(request.length)), resolve),
          );
          await sleep(randomInt(20));
        }
        socket.destroy();
      }
    }

    const before = await server.usage();
    await Promise.all(Array.from({ length: 100 }, client));
    await sleep(1000);
    const after = await server.usage();
    const names = readdirSync(directory);
    const intact = names.filter((name) =>
      accepted.get(name)?.equals(readFileSync(join(directory, name))),
    );
    printTable(
      '1,000 uploads, half of them aborted',
      ['accepted', 'files on disk', 'intact', 'descriptors before', 'after'],
      [
        [
          String(accepted.size),
          verdict(names.length === accepted.size, String(names.length)),
          verdict(intact.length === accepted.size, String(intact.length)),
          String(before.descriptors),
          verdict(after.descriptors === before.descriptors, String(after.descriptors)),
        ],
      ],
    );
  });
}
