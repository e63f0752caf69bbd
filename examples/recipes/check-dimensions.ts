// Checks an image's dimensions with sharp before it is stored. Any storage can take the place of
// `diskStorage`, such as `s3Storage`, whose files a check could not read without staging.
import { basename } from 'node:path';
import { Router } from 'express';
import multipart, { diskStorage, stagedStorage } from 'partwise';
import sharp from 'sharp';
import { z } from 'zod';

async function hasBannerSize(file: File): Promise<boolean> {
  try {
    // `autoOrient` has the size as it is shown, which differs if a camera has rotated the image.
    const { width, height } = (await sharp(await file.arrayBuffer()).metadata()).autoOrient;
    return width >= 600 && width <= 4000 && height >= 200 && height <= 2000;
  } catch {
    // A broken image is the client's mistake. An exception would be a 500.
    return false;
  }
}

const upload = multipart({
  schema: z.object({
    banner: z
      .file()
      // With `abort`, sharp never opens a file that is too large or of another type.
      .max(5_000_000, { abort: true })
      .mime(['image/png', 'image/jpeg'], { abort: true })
      .refine(hasBannerSize, 'The banner must be from 600 × 200 to 4000 × 2000 pixels.'),
  }),
  verifyContent: true,
  storage: stagedStorage(diskStorage({ directory: 'banners' })),
});

export const banners = Router().post('/banners', upload, (req, res) => {
  res.json({ id: basename(upload.read(req).fields.banner.path) });
});
