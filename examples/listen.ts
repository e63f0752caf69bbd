import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';

/** Serves an example on loopback, at $PORT or 3000, and prints a curl line to try. */
export function listen(handler: RequestListener, curlArguments: string, path = '/upload'): void {
  const server = createServer(handler).listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => {
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    console.log(`Listening on ${url}\nTry: curl ${curlArguments} ${url}${path}`);
  });
  server.on('error', (error) => {
    console.error(`${error.message}\nSet PORT to use another port.`);
    process.exitCode = 1;
  });
}
