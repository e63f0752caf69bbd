import { once } from 'node:events';
import { connect, type Socket } from 'node:net';

export function requestHead(
  path: string,
  contentType: string,
  length: number,
  headers: Record<string, string> = {},
): Buffer {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(
    `POST ${path} HTTP/1.1\r\nHost: bench\r\nContent-Type: ${contentType}\r\nContent-Length: ${length}\r\n${lines.join('')}\r\n`,
  );
}

export async function connectTo(port: number): Promise<Socket> {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true });
  await once(socket, 'connect');
  return socket;
}

/** Sends a request and gives the body of its response, which must be a 200 in one packet. */
export async function exchange(socket: Socket, pieces: Iterable<Buffer>): Promise<string> {
  const response = once(socket, 'data');
  for (const piece of pieces) if (!socket.write(piece)) await once(socket, 'drain');
  const text = String(await response);
  if (!text.startsWith('HTTP/1.1 200')) throw new Error(`The server responded:\n${text}`);
  return text.slice(text.indexOf('\r\n\r\n') + 4);
}
