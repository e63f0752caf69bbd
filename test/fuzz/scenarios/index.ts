// Not the strict kind: inside jest, Node's arrays have another prototype.
import assert from 'node:assert';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MultipartError } from 'partwise';
import { openFilesIn } from '../../support/descriptors';
import { createApp, PLANNED } from './app';
import { startClient } from './client';
import { trackLeaks } from './leaks';
import { drawPlan } from './plan';

async function soon(assertion) {
  for (const deadline = Date.now() + 8000; Date.now() < deadline;) {
    try {
      assertion();
      return;
    } catch {
      await sleep(3);
    }
  }
  assertion();
}

function checkOutcome({ error, parts, violations }, plan) {
  const { fault, neighbour, entry } = plan.traits;
  assert.deepEqual(violations, []);
  if (error) {
    assert.ok(error instanceof MultipartError || error === PLANNED, error);
    assert.equal(error.cleanupErrors, undefined);
    // parts() and other readers of the request end with its connection.
    const outlastsClient = entry !== 'parts' && neighbour !== 'raw body';
    const isWhole = fault === 'none' || (fault === 'closes after last byte' && outlastsClient);
    assert.ok(!isWhole || neighbour === 'timeout', error);
    return;
  }
  assert.notEqual(fault, 'cut short');
  assert.deepEqual(
    parts.map(([name]) => name),
    plan.parts.map(({ name }) => name),
  );
  for (const [index, [name, content]] of parts.entries()) {
    assert.ok(
      content?.equals(plan.parts[index].content) ?? neighbour === 'timeout',
      `${name} differs`,
    );
  }
}

/**
 * Plays one seeded combination of features, neighbours and an error over a real socket. Throws unless
 * each request has one outcome, is whole or rejected, and leaves nothing. Names the outcome.
 */
export async function runScenario(seed: number) {
  const plan = drawPlan(seed);
  const { fault, protocol, neighbour } = plan.traits;
  const directory = mkdtempSync(join(tmpdir(), 'partwise-test-'));
  const records: ReturnType<typeof JSON.parse>[] = [];
  const leaks = trackLeaks();
  const app = createApp(plan, directory, records, async () => {
    if (fault === 'leaves in handler') await sleep(plan.random(5), client.leave());
  });
  const server = (protocol === 'HTTP/2' ? createHttp2Server() : createServer()).on(
    'request',
    (req, res) => {
      for (const emitter of [req, res, req.stream ?? req.socket]) leaks.watch(emitter);
      app(req, res);
    },
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = await startClient((server.address() as AddressInfo).port, plan);
  try {
    await client.sending;
    const mayBeCut = /^leaves|quiet/.test(fault) || neighbour === 'timeout';
    if (mayBeCut) await sleep(20);
    await soon(() =>
      assert.ok(mayBeCut || records.length === client.count, 'a request never came'),
    );
    await soon(() =>
      assert.ok(
        records.every(({ isDone }) => isDone),
        'a request never ended',
      ),
    );
    // While the connection may still be open, all that was not kept must go.
    const expectClean = () => {
      assert.ok(
        records.every(({ isDone }) => isDone),
        'a request never ended',
      );
      const kept = records.flatMap((record) => record.kept).sort();
      assert.deepEqual(
        readdirSync(directory)
          .map((name) => join(directory, name))
          .sort(),
        kept,
      );
      assert.deepEqual(
        { open: openFilesIn(directory), left: leaks.left() },
        { open: [], left: [] },
      );
    };
    await soon(expectClean);
    for (const record of records) checkOutcome(record, plan);
    const [first] = records;
    const outcome = first?.error ? (first.error.code ?? 'a hook threw') : first ? 'form' : 'unsent';
    return leaks.count() > 0 ? outcome : `${outcome}, unopened`;
  } catch (cause) {
    throw new Error(`Seed ${seed} fails: ${JSON.stringify(plan.traits)}`, { cause });
  } finally {
    leaks.stop();
    client.close();
    server.close();
    rmSync(directory, { recursive: true, force: true });
  }
}
