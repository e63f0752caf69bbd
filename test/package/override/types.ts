// Compiled by check-install, without @types/multer.
import multer, { type StorageEngine } from 'multer';
import MulterError from 'multer/lib/multer-error';
import diskStorage from 'multer/storage/disk';
import memoryStorage from 'multer/storage/memory';

export const engines: StorageEngine[] = [diskStorage({ destination: 'a' }), memoryStorage()];
export const field: string | undefined = new MulterError('LIMIT_FILE_SIZE').field;
// @ts-expect-error: the types are not `any`
multer({ dest: 1 });
