import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import {
  pipeDestinationsOf,
  postponeClose,
  reopenAsStalled,
  wasDumped,
} from '../../src/platform/node-internals';
import { deferred } from '../support/bodies';
import { listen, openSocket, requestHead } from '../support/servers';

test('Node marks a request whose body it discards', async () => {
  const seen = deferred();
  const { port } = await listen((req, res) => {
    const before = wasDumped(req);
    res.on('close', () => seen.resolve([before, wasDumped(req)])).end();
  });
  (await openSocket(port)).write(requestHead(10));
  expect(await seen.promise).toEqual([false, true]);
});

test('Node lists the destinations of a pipe', () => {
  const [from, to] = [new PassThrough(), new PassThrough()];
  from.pipe(to);
  expect(pipeDestinationsOf(from)).toHaveLength(1);
  expect(pipeDestinationsOf(from)[0]).toBe(to);
  from.unpipe(to);
  expect(pipeDestinationsOf(from)).toEqual([]);
});

test('Node closes a connection through destroySoon, so the close can be postponed', async () => {
  const responded = deferred();
  const { port } = await listen((req, res) => {
    const release = postponeClose(req.socket);
    res.on('close', () => responded.resolve({ socket: req.socket, release })).end();
  });
  const client = (await openSocket(port)).resume();
  client.write(requestHead(10, 'Connection: close\r\n'));
  const { socket, release } = await responded.promise;
  expect([socket.writableEnded, socket.destroyed]).toEqual([false, false]);
  release();
  await once(client, 'close');
});

test('a closed stream can be made to look open', async () => {
  const stream = new PassThrough();
  await once(stream.destroy(), 'close');
  reopenAsStalled(stream);
  expect([stream.destroyed, stream.closed, stream.readable]).toEqual([false, false, true]);
});
