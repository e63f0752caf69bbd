// Keeps the client's name, and numbers a second `a.png` as `a-1.png`. Two uploads can both pass an
// `existsSync`, but only one `saveTo` gets a name. For a 409 instead, try only once.
import { parse } from 'node:path';
import { Router } from 'express';
import multipart, { MultipartError, tempStorage } from 'partwise';

const upload = multipart({ storage: tempStorage(), files: { file: { required: true } } });

function isNameTaken(error: unknown): boolean {
  return (
    error instanceof MultipartError && (error.cause as NodeJS.ErrnoException).code === 'EEXIST'
  );
}

export const shared = Router().post('/shared', upload, async (req, res) => {
  const { file } = upload.read(req).files;
  const { name, ext } = parse(file.filename.replace(/^\.+/, '') || 'file');
  for (let count = 0; count < 100; count++) {
    const free = count ? `${name}-${count}${ext}` : name + ext;
    try {
      await file.saveTo(`shared/${free}`);
      return void res.json({ name: free });
    } catch (error) {
      if (!isNameTaken(error)) throw error;
    }
  }
  res.sendStatus(409);
});
