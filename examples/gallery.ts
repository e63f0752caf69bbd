import express from 'express';
import multipart from 'partwise';
import { z } from 'zod';
import { listen } from './listen';
import { sendError } from './send-error';

const upload = multipart({
  schema: z.object({
    rows: z.array(
      z.object({
        caption: z.string(),
        photo: z.file().mime('image/png').optional(),
        isCover: z.boolean(),
      }),
    ),
  }),
});

const rowOf = (index: number): string => `<p>
  <input name="rows[${index}][caption]" aria-label="Caption">
  <input name="rows[${index}][photo]" type="file" aria-label="Photo">
  <label><input name="rows[${index}][isCover]" type="checkbox"> Cover</label>`;

const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Gallery</title>
<form method="post" action="/upload" enctype="multipart/form-data">
${[0, 1, 2].map(rowOf).join('\n')}
<p><button>Save</button>
</form>`;

const app = express();
app.get('/', (_req, res) => res.send(PAGE));
app.post('/upload', upload, (req, res) => {
  const { rows } = upload.read(req).fields;
  res.json(rows.map((row) => ({ ...row, photo: row.photo?.name })));
});
app.use(sendError);

listen(app, "-F 'rows[0][caption]=Sea' -F 'rows[0][photo]=@docs/screenshot.png'");
