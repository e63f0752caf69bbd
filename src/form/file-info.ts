import { OCTET_STREAM } from '../media-types/media-type';
import type { PartHead } from '../parser/headers/part-head';
import type { FileInfo } from '../storage/storage';

export function describeFile(head: PartHead, defaultType = OCTET_STREAM): FileInfo {
  const originalFilename = head.filename ?? '';
  const filename = lastSegment(originalFilename);
  const dot = filename.lastIndexOf('.');
  return {
    fieldName: head.name,
    filename,
    originalFilename,
    extension: dot > 0 ? filename.slice(dot + 1).toLowerCase() : '',
    type: head.type ?? defaultType,
    headers: head.headers,
  };
}

/* eslint-disable no-control-regex -- `\p{Cc}` is the same, but slower */
const NEEDS_CLEANING = /[/\\\0-\x1f\x7f-\x9f]/;
const CONTROLS = /[\0-\x1f\x7f-\x9f]+/g;
/* eslint-enable no-control-regex */

function lastSegment(path: string): string {
  let name = path;
  if (NEEDS_CLEANING.test(path)) {
    const start = Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1;
    name = path.slice(start).replace(CONTROLS, '');
  }
  return name === '.' || name === '..' ? '' : name;
}
