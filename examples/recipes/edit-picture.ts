// Keeps, replaces or removes a picture. A browser cannot fill in a file input, so an empty one means
// "keep". The form has the inputs `name` and `picture`, and a checkbox `removePicture`.
import { rm } from 'node:fs/promises';
import { Router } from 'express';
import multipart, { diskStorage, MultipartError } from 'partwise';
import { z } from 'zod';

const upload = multipart({
  storage: diskStorage({ directory: 'pictures' }),
  discardOnError: true,
  files: { picture: { types: ['image/png', 'image/jpeg'] } },
  verifyContent: true,
  schema: z.object({ name: z.string().min(1), removePicture: z.boolean() }),
  validateForm({ fields, files }) {
    if (fields.removePicture && files.picture) {
      throw new MultipartError('INVALID_FORM', 'Choose a new picture or remove it, not both.');
    }
  },
});

interface Profile {
  name: string;
  picture: string | null;
}

// Your database. It saves the changes, and returns the profile as it was before.
declare function updateProfile(changes: Partial<Profile>): Promise<Profile>;

export const profile = Router().post('/profile', upload, async (req, res) => {
  const form = upload.read(req);
  const changes: Partial<Profile> = { name: form.fields.name };
  if (form.files.picture) changes.picture = form.files.picture.path;
  if (form.fields.removePicture) changes.picture = null;

  const before = await updateProfile(changes);
  form.keep();
  // Delete the old picture last, when nothing refers to it any more.
  if ('picture' in changes && before.picture) await rm(before.picture).catch(console.error);
  res.json({ saved: true });
});
