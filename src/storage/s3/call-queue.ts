import type { Agent } from 'node:http';
import type { S3Client } from '@aws-sdk/client-s3';
import { TaskQueue } from '../../platform/task-queue';

const DEFAULT_SOCKETS = 50;

/** The parts of the SDK's HTTP handler that hold its socket limit. Other handlers lack them. */
interface Handler {
  configProvider?: Promise<{
    httpsAgent?: Agent;
    httpAgent?: Agent;
    httpAgentProvider?(): Promise<Agent>;
  }>;
}

/** Runs a call to S3 when the client has a free socket. */
export type Enqueue = <Result>(call: () => Promise<Result>) => Promise<Result>;

/** How the calls for one file get their turn. */
export interface CallQueues {
  /** A call that has not started when the request fails is dropped. */
  upload: Enqueue;
  /** Goes before all uploads, and has sockets of its own in case they are stalled. */
  cleanup: Enqueue;
}

const queues = new WeakMap<S3Client, Promise<TaskQueue>>();

/**
 * The sockets belong to the client, and its `connectionTimeout` counts the wait for one. So all
 * requests and storages that share a client wait here instead.
 */
export async function callQueuesOf(client: S3Client, signal: AbortSignal): Promise<CallQueues> {
  const creation = queues.get(client) ?? createQueue(client);
  queues.set(client, creation);
  const queue = await creation;
  return {
    upload: (call) => queue.run(call, { signal }),
    cleanup: (call) => queue.run(call, { isUrgent: true }),
  };
}

async function createQueue(client: S3Client): Promise<TaskQueue> {
  const { config } = client as { config?: { requestHandler?: unknown } };
  const handler = config?.requestHandler as Handler | undefined;
  const agents = await handler?.configProvider?.catch(() => undefined);
  const httpAgent = agents?.httpAgent ?? (await agents?.httpAgentProvider?.());
  const limits = [agents?.httpsAgent?.maxSockets, httpAgent?.maxSockets];
  const sockets = limits.find((limit) => limit && limit !== DEFAULT_SOCKETS) ?? DEFAULT_SOCKETS;
  return new TaskQueue(sockets, Math.min(2, sockets - 1));
}
