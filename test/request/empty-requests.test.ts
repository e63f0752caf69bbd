// Node 24 has the server option `optimizeEmptyRequests`. Earlier versions ignore it.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import multipart, { json, tempStorage, urlencoded } from 'partwise';
import { z } from 'zod';
import { TYPE } from '../support/bodies';
import { appOf, listen, openSocket } from '../support/servers';

const declared = { schema: z.object({}), decoders: [json(), urlencoded()] };

test.each([
  ['a form', TYPE, {}, 200],
  ['a form for a storage', TYPE, { storage: tempStorage(), limitsFor: () => undefined }, 200],
  ['a form that needs a file', TYPE, { files: { f: { required: true } } }, 400],
  ['a urlencoded form', 'application/x-www-form-urlencoded', declared, 200],
  ['JSON', 'application/json', declared, 400],
])(
  '%s with no Content-Length gets the same response with optimizeEmptyRequests',
  async (_name, type, options, status) => {
    const responses = [];
    for (const optimizeEmptyRequests of [false, true]) {
      const server = createServer({ optimizeEmptyRequests }, appOf(multipart(options)));
      const socket = await openSocket((await listen(undefined, server)).port);
      socket.write(
        `POST / HTTP/1.1\r\nHost: test\r\nConnection: close\r\nContent-Type: ${type}\r\n\r\n`,
      );
      responses.push((await text(socket)).replace(/Date: .*/, ''));
    }
    expect(responses).toEqual([expect.stringContaining(`HTTP/1.1 ${status}`), responses[0]]);
  },
);
