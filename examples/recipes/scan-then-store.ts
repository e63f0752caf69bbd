// Scans each upload with ClamAV, and only then stores it in S3. It needs the program `clamscan`.
// Put this router before the global line, `app.use(multipart('10mb'))`, which would stop at 10mb.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { pipeline } from 'node:stream/promises';
import type { S3Client } from '@aws-sdk/client-s3';
import { Router } from 'express';
import multipart, { MultipartError, stagedStorage, type UploadedFile } from 'partwise';
import { s3Storage } from 'partwise/s3';

// Without the alerts, ClamAV calls a file clean if it is too large to scan, or has a password. It
// reads only `--max-filesize` of a file or an archive's member, so keep that above `limit`.
const FLAGS = ['--alert-exceeds-max=yes', '--alert-encrypted=yes', '--max-filesize=400M'];

async function scan(file: UploadedFile): Promise<void> {
  const content = file.stream();
  const scanner = spawn('clamscan', ['--no-summary', ...FLAGS, '-'], {
    stdio: ['pipe', 'ignore', 'inherit'],
  });
  const [exit, sending] = await Promise.allSettled([
    once(scanner, 'close'),
    pipeline(content, scanner.stdin),
  ]);
  if (exit.status === 'rejected') throw exit.reason;

  const code: unknown = exit.value[0];
  if (code === 1) {
    const message = 'The file has a virus or a password, or is too large to scan.';
    throw new MultipartError('INVALID_FORM', message, { fieldName: file.fieldName });
  }
  // Only 0 means clean, and only if the scanner got the whole file.
  if (code !== 0) throw new Error(`clamscan failed with the exit code ${String(code)}.`);
  if (sending.status === 'rejected') throw sending.reason;
}

export function scannedUploads(client: S3Client, bucket: string): Router {
  const upload = multipart({
    limit: '200mb',
    maxFiles: 5,
    storage: stagedStorage(s3Storage({ client, bucket })),
    async validateForm(form) {
      for (const file of form.allFiles()) await scan(file);
    },
  });

  return Router().post('/uploads', upload, (req, res) => {
    const files = upload.read(req).allFiles();
    res.json({ keys: files.map((file) => file.key) });
  });
}
