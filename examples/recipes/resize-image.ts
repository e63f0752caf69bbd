// Resizes an image with sharp, and stores the original and the small copy: both, or neither.
import { basename } from 'node:path';
import { Router } from 'express';
import multipart, { diskStorage, MultipartError, store, type UploadedFile } from 'partwise';
import sharp from 'sharp';

const storage = diskStorage({ directory: 'avatars' });

const upload = multipart({
  files: { avatar: { required: true, maxSize: '5mb', types: ['image/png', 'image/jpeg'] } },
  // sharp goes by the content. Without this check, it would also open an SVG or a TIFF.
  verifyContent: true,
});

async function resize(file: UploadedFile, size: number): Promise<File> {
  try {
    // A small file can hold a huge image, so limit the pixels too.
    const image = sharp(file.data, { limitInputPixels: 25_000_000 });
    const bytes = await image.autoOrient().resize(size, size).webp().toBuffer();
    return new File([new Uint8Array(bytes)], 'small.webp', { type: 'image/webp' });
  } catch (cause) {
    const message = 'The image is broken, or has more than 25 million pixels.';
    throw new MultipartError('INVALID_FORM', message, { fieldName: file.fieldName, cause });
  }
}

export const avatars = Router().post('/avatars', upload, async (req, res) => {
  const original = upload.read(req).files.avatar;
  const small = await resize(original, 64);
  const { files } = await store({ original, small }, storage, { req });
  res.json({ original: basename(files.original.path), small: basename(files.small.path) });
});
