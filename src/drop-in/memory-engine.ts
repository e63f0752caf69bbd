import { ByteCollector } from '../bytes/byte-collector';
import { joinToOwnBuffer } from '../bytes/own-bytes';
import type { File, StorageEngine } from './types';

const handleFile: StorageEngine['_handleFile'] = (_req, { stream }, callback) => {
  const content = new ByteCollector();
  stream.on('data', (chunk: Buffer) => content.add(chunk));
  stream.on('end', () => callback(null, memoryInfo(content)));
};

/**
 * Keeps each file in `file.buffer`.
 *
 * @example
 * const upload = multer({ storage: multer.memoryStorage(), limits: { fileSize: 5_000_000 } });
 */
export function memoryStorage(): StorageEngine {
  return {
    _handleFile: handleFile,
    _removeFile(_req, file: Partial<File>, callback) {
      delete file.buffer;
      callback(null);
    },
  };
}

/** Whether this is a memory engine that nobody has wrapped, so that its files need no stream. */
export function isPlainMemory(engine: StorageEngine): boolean {
  return engine._handleFile === handleFile;
}

export function memoryInfo(content: ByteCollector): Pick<File, 'buffer' | 'size'> {
  const buffer = joinToOwnBuffer(content.takePieces());
  return { buffer, size: buffer.length };
}
