import { once } from 'node:events';
import { createServer, request, type Server } from 'node:http';
import { json } from 'node:stream/consumers';
import { type AddressInfo, connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import { TYPE } from './bodies';
import { afterTest } from './clean-up';

export async function listen(handler, server: Server = createServer(handler)) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    server.close();
    if ('closeAllConnections' in server) server.closeAllConnections();
  });
  const { port } = server.address() as AddressInfo;
  return { server, port, url: `http://127.0.0.1:${port}` };
}

export function reportForm(req, res) {
  const files = req.form.allFiles().map((one) => [one.fieldName, one.filename, one.size]);
  res.setHeader('content-type', 'application/json');
  res.end(JSON.stringify({ fields: req.fields, files, body: req.body }));
}

export function reportError(error, _req, res, _next) {
  res.statusCode = error.status ?? 500;
  res.setHeader('content-type', 'application/json');
  res.end(JSON.stringify({ code: error.code, message: error.message }));
}

/** An Express app of these middlewares that responds with the form or the error. */
export function appOf(...middlewares) {
  return express().use(...middlewares, reportForm, reportError);
}

export async function post(url: string, content, headers = {}, method = 'POST') {
  const init = {
    method,
    body: content,
    headers: { 'content-type': TYPE, ...headers },
    duplex: 'half',
  };
  const response = await fetch(url, init as RequestInit);
  return { status: response.status, ...((await response.json()) as Record<string, never>) };
}

export function requestHead(length: number | 'chunked', extra = '') {
  const framing = length === 'chunked' ? 'Transfer-Encoding: chunked' : `Content-Length: ${length}`;
  return `POST / HTTP/1.1\r\nHost: test\r\nContent-Type: ${TYPE}\r\n${framing}\r\n${extra}\r\n`;
}

export async function openSocket(port: number) {
  const socket = connect(port, '127.0.0.1').on('error', () => undefined);
  afterTest(() => socket.destroy());
  await once(socket, 'connect');
  return socket;
}

/** Retries an assertion on something that happens in its own time. */
export async function eventually(assertion: () => unknown) {
  for (let attempt = 0; attempt < 1000; attempt++) {
    try {
      await assertion();
      return;
    } catch {
      await sleep(10);
    }
  }
  await assertion();
}

/** Sends the start of a body and waits for the response, so that no write can fail with EPIPE. */
export async function postBeginning(url: string, beginning: Buffer, headers = {}) {
  const sending = request(url, { method: 'POST', headers: { 'content-type': TYPE, ...headers } });
  afterTest(() => sending.on('error', () => undefined).destroy());
  sending.write(beginning);
  const [response] = await once(sending, 'response');
  return { status: response.statusCode, ...((await json(response)) as object) };
}
