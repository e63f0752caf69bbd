// Keeps the client's name, and numbers a second `a.png` as `a-1.png`. Two uploads can both pass an
// `existsSync`, but only one can `link` a name. For a 409 instead, try only once.
import { link } from 'node:fs/promises';
import { parse } from 'node:path';
import { Router } from 'express';
import multipart, { diskStorage } from 'partwise';

const storage = diskStorage({ directory: 'shared/.incoming' });
const upload = multipart({ storage, files: { file: { required: true } } });

export const shared = Router().post('/shared', upload, async (req, res) => {
  const { path, filename } = upload.read(req).files.file;
  const { name, ext } = parse(filename.replace(/^\.+/, '') || 'file');
  try {
    for (let count = 0; count < 100; count++) {
      const free = count ? `${name}-${count}${ext}` : name + ext;
      try {
        await link(path, `shared/${free}`);
        return void res.json({ name: free });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
      }
    }
    res.sendStatus(409);
  } finally {
    await req.form.discard();
  }
});
