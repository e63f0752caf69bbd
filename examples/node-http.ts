import type { IncomingMessage } from 'node:http';
import { MultipartError, parts } from 'partwise/core';
import { listen } from './listen';

/** Counts the lines of each file as it streams by, without keeping any of it. */
async function countLines(req: IncomingMessage): Promise<object[]> {
  const counts: object[] = [];
  for await (const part of parts(req, '1gb')) {
    if (part.kind !== 'file') continue;
    let lines = 0;
    for await (const chunk of part) lines += chunk.filter((byte) => byte === 0x0a).length;
    counts.push({ filename: part.filename, lines });
  }
  return counts;
}

listen((req, res) => {
  const send = (status: number, body: unknown): void => {
    res.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  };
  countLines(req).then(
    (counts) => send(200, counts),
    (error: unknown) => {
      if (error instanceof MultipartError) send(error.status, { code: error.code });
      else send(500, {});
    },
  );
}, '-F file=@README.md');
