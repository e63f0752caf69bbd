// Compiled with and without TypeScript's DOM lib, here and by check-install on TypeScript 5.0.
import type { File as NodeFile } from 'node:buffer';
import type { UploadedFile } from 'partwise/core';

export async function forward(file: UploadedFile): Promise<[NodeFile, ...Response[]]> {
  const formData = new FormData();
  formData.set('f', await file.toFile());
  formData.set('g', new Blob([file.data, await file.bytes()]));
  return [await file.toFile(), new Response(file.data), new Response(formData)];
}
