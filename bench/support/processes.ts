import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface Usage {
  /** User and system time of all threads, in µs. */
  cpu: number;
  /** The highest resident memory so far, in bytes. */
  peak: number;
  /** Memory held by buffers, in bytes. */
  buffers: number;
  descriptors: number;
}

/** In a child: serves on loopback, and replies to each message with what it has used. Needs Linux. */
export function serveForParent(listener: RequestListener): void {
  const server = createServer({ keepAliveTimeout: 0 }, listener).listen(0, '127.0.0.1', () => {
    process.send?.((server.address() as AddressInfo).port);
  });
  process.on('disconnect', () => process.exit());
  process.on('message', () => {
    const { user, system } = process.cpuUsage();
    const [, peak] = /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8')) ?? [];
    process.send?.({
      cpu: user + system,
      peak: Number(peak) * 1024,
      buffers: process.memoryUsage().arrayBuffers,
      descriptors: readdirSync('/proc/self/fd').length,
    } satisfies Usage);
  });
}

/** Stops glibc from returning freed pages. Otherwise page faults vary ninefold between processes. */
const STEADY_MALLOC = {
  MALLOC_TRIM_THRESHOLD_: '2000000000',
  MALLOC_MMAP_THRESHOLD_: '33554432',
  MALLOC_TOP_PAD_: '67108864',
};

/**
 * After some idle seconds V8 shrinks the heap, and from then on collects far more often.
 * Servers are idle between their turns, so this would hit some and spare others.
 */
const STEADY_V8 = ['--no-memory-reducer'];

/** In the parent: one such child. */
export class ServerProcess {
  private constructor(
    private readonly child: ChildProcess,
    readonly port: number,
  ) {}

  static start(script: string, ...parameters: string[]): Promise<ServerProcess> {
    return this.fork(script, parameters, process.env, []);
  }

  static startWithHeap(
    megabytes: number,
    script: string,
    ...parameters: string[]
  ): Promise<ServerProcess> {
    return this.fork(script, parameters, process.env, [`--max-old-space-size=${megabytes}`]);
  }

  /** For measuring CPU time. It would distort a measurement of memory. */
  static startSteady(script: string, ...parameters: string[]): Promise<ServerProcess> {
    return this.fork(script, parameters, { ...process.env, ...STEADY_MALLOC }, STEADY_V8);
  }

  private static async fork(
    script: string,
    parameters: string[],
    env: NodeJS.ProcessEnv,
    flags: string[],
  ): Promise<ServerProcess> {
    const execArgv = ['--expose-gc', '--no-warnings', ...flags];
    const child = fork(script, parameters, { env, execArgv });
    const [port] = (await once(child, 'message')) as [number];
    return new ServerProcess(child, port);
  }

  async usage(): Promise<Usage> {
    this.child.send('usage');
    const [usage] = (await once(this.child, 'message')) as [Usage];
    return usage;
  }

  /** Rejects if the server ends. */
  async failure(): Promise<never> {
    await once(this.child, 'exit');
    throw new Error('The server ended.');
  }

  async stop(): Promise<void> {
    this.child.disconnect();
    await once(this.child, 'exit');
  }
}

/** Runs a server, whose last parameter is a new directory, for as long as `work` takes. */
export async function withServer<Result>(
  script: string,
  parameters: string[],
  work: (server: ServerProcess, directory: string) => Promise<Result>,
): Promise<Result> {
  const directory = mkdtempSync(join(tmpdir(), 'partwise-bench-'));
  const server = await ServerProcess.start(script, ...parameters, directory);
  try {
    return await work(server, directory);
  } finally {
    await server.stop();
    rmSync(directory, { recursive: true });
  }
}

/** Live objects that give a server the 30 MB heap of a real application. V8 paces its collections by it. */
export function applicationData(): object[] {
  return Array.from({ length: 300_000 }, (_, id) => ({ id, name: `item ${id}` }));
}
