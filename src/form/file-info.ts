import { OCTET_STREAM } from '../media-types/media-type';
import type { PartHead, PartHeaders } from '../parser/headers/part-head';

/** What is known of a file before its content has arrived. All of it comes from the client. */
export interface FileInfo {
  /** The name of the form field, as sent. */
  readonly fieldName: string;
  /** The last segment of `originalFilename`, without control characters. Never `.` or `..`. */
  readonly filename: string;
  /** The name as sent, folders included. */
  readonly originalFilename: string;
  /** In lower case and without the dot; empty if there is none. */
  readonly extension: string;
  /** The declared media type, in lower case and without parameters. */
  readonly type: string;
  /** The part's headers, by lower-case name. */
  readonly headers: PartHeaders;
  /** With `verifyContent`: the type that the first bytes show, if they show one. */
  readonly detectedType?: string;
}

export function describeFile(
  head: Pick<PartHead, 'name' | 'filename' | 'type' | 'headers'>,
  defaultType = OCTET_STREAM,
): FileInfo {
  const originalFilename = head.filename ?? '';
  const filename = safeFilename(originalFilename);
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
const NEEDS_CLEANING = /[/\\\0-\x1f\x7f-\x9f\u202d\u202e]/;
/**
 * Control characters, and the two direction overrides that can make `gpj.exe` display as `exe.jpg`.
 */
const CONTROLS = /[\0-\x1f\x7f-\x9f\u202d\u202e]+/g;
/* eslint-enable no-control-regex */

function safeFilename(path: string): string {
  let name = path;
  if (NEEDS_CLEANING.test(path)) {
    const start = Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1;
    name = path.slice(start).replace(CONTROLS, '');
  }
  return name === '.' || name === '..' ? '' : name;
}

/** Leaves out what an uploaded file or its storage has added. */
export function infoOf(file: FileInfo): FileInfo {
  const { fieldName, filename, originalFilename, extension, type, headers, detectedType } = file;
  const info = { fieldName, filename, originalFilename, extension, type, headers };
  return detectedType === undefined ? info : { ...info, detectedType };
}
