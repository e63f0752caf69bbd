import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { TYPE } from '../../support/bodies';

/** Opens a connection and sends the plan's requests on it, in pieces. */
export async function startClient(port, { traits, sent, random }) {
  const headers = { 'content-type': TYPE, ...(traits.isGzipped && { 'content-encoding': 'gzip' }) };
  const client = await (traits.protocol === 'HTTP/2' ? overHttp2 : overHttp1)(
    port,
    headers,
    sent,
    traits,
  );
  const { wire, stream } = client;
  const leaves = traits.fault === 'leaves';
  const isCut = leaves || traits.fault === 'goes quiet';
  const length = isCut ? Math.floor(wire.length * traits.moment) : wire.length;
  async function send() {
    for (let at = 0; at < length;) {
      stream.write(
        wire.subarray(at, (at = Math.min(length, at + 1 + Number(random(wire.length))))),
      );
      await sleep(random(3));
    }
    if (traits.fault === 'closes after last byte') stream.end();
    else if (!isCut) client.finish();
    else if (leaves) await sleep(random(8)).then(client.leave);
  }
  return { ...client, sending: send() };
}

async function overHttp1(port, headers, sent, { protocol, moment }) {
  const socket = connect(port, '127.0.0.1').on('error', () => undefined);
  await once(socket.resume(), 'connect');
  const isChunked = protocol === 'chunked';
  const framing = isChunked
    ? { 'transfer-encoding': 'chunked' }
    : { 'content-length': sent.length };
  const lines = Object.entries({ host: 'test', ...headers, ...framing }).map((pair) =>
    pair.join(': '),
  );
  const request = [
    `POST / HTTP/1.1\r\n${lines.join('\r\n')}\r\n\r\n`,
    ...(isChunked ? [`${sent.length.toString(16)}\r\n`, sent, '\r\n0\r\n\r\n'] : [sent]),
  ].map((piece) => Buffer.from(piece));
  const count = protocol === 'pipelined' ? 3 : 1;
  const leave = () =>
    moment < 0.5 || socket.destroyed ? socket.destroy() : socket.resetAndDestroy();
  const wire = Buffer.concat(Array(count).fill(request).flat());
  return { stream: socket, wire, count, finish: () => undefined, leave, close: leave };
}

async function overHttp2(port, headers, sent, { moment }) {
  const session = connectHttp2(`http://127.0.0.1:${port}`).on('error', () => undefined);
  await once(session, 'connect');
  const stream = session.request({ ':method': 'POST', ...headers }).on('error', () => undefined);
  const close = () => session.destroy();
  const leave = moment < 0.5 ? close : () => stream.destroy(new Error('gone'));
  return {
    stream: stream.resume(),
    wire: sent,
    count: 1,
    finish: () => stream.end(),
    leave,
    close,
  };
}
