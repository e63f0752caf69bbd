import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { MultipartError, parse } from 'partwise/core';
import { listen } from './listen';

const app = new Hono();
app.post('/upload', async (c) => {
  const form = await parse(c.req.raw, '10mb');
  return c.json({ name: form.get('name'), size: form.file('avatar')?.size });
});
app.onError((error) => {
  if (!(error instanceof MultipartError)) throw error;
  return Response.json({ code: error.code, message: error.message }, { status: error.status });
});

const handle = getRequestListener(app.fetch);
listen((req, res) => void handle(req, res), '-F name=Ada -F avatar=@docs/screenshot.png');
