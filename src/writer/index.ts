export {
  type FileOptions,
  MultipartWriter,
  type WriterContent,
  type WriterOptions,
} from './writer';
