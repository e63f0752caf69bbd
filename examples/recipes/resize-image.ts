// Resizes an image with sharp. Every size is made in memory first, so a bad image leaves nothing behind.
import { randomUUID } from 'node:crypto';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { Router } from 'express';
import multipart, { MultipartError, type UploadedFile } from 'partwise';
import sharp from 'sharp';

const upload = multipart({
  files: { avatar: { required: true, maxSize: '5mb', types: ['image/png', 'image/jpeg'] } },
  // sharp goes by the content. Without this check, it would also open an SVG or a TIFF.
  verifyContent: true,
});

async function resize(file: UploadedFile, size: number): Promise<Buffer> {
  try {
    // A small file can hold a huge image, so limit the pixels too.
    const image = sharp(file.data, { limitInputPixels: 25_000_000 });
    return await image.autoOrient().resize(size, size).webp().toBuffer();
  } catch (cause) {
    const message = 'The image is broken, or has more than 25 million pixels.';
    throw new MultipartError('INVALID_FORM', message, { fieldName: file.fieldName, cause });
  }
}

export const avatars = Router().post('/avatars', upload, async (req, res) => {
  const { avatar } = upload.read(req).files;
  const small = await resize(avatar, 64);
  const large = await resize(avatar, 512);

  const id = randomUUID();
  const folder = `avatars/${id}`;
  try {
    await mkdir(folder, { recursive: true });
    await writeFile(`${folder}/64.webp`, small);
    await writeFile(`${folder}/512.webp`, large);
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    throw error;
  }
  res.json({ id });
});
