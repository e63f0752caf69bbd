import type { DebugLog } from '../platform/debug-log';
import { BodyCounters } from './body-counters';
import { CharsetPolicy } from './charset-policy';
import { type Warning, WarningLog } from './warnings';

export interface ParserSettings {
  readonly maxParts: number;
  readonly maxHeaderSize: number;
  readonly strict: boolean;
  readonly fallbackCharset?: string | false;
  readonly maxTotalFieldSize: number;
  readonly decodeFilenames: boolean;
  /** Pass on a part that has no Content-Disposition or no name, instead of rejecting the form. */
  readonly allowsUnnamedParts?: boolean;
  /** Says which names are files even without a filename. */
  readonly files?: { declares(fieldName: string): boolean };
  /** Says which parts are fields even with a filename, and which are files even without one. */
  readonly coercion?: {
    takesJson(fieldName: string, type: string | undefined): boolean;
    isFileByType(fieldName: string, type: string | undefined): boolean;
    takesText(fieldName: string, text: string): boolean;
  };
}

/** What the parts of one body share, however deeply they are nested. */
export interface ParseContext {
  readonly settings: ParserSettings;
  /** The Content-Type header of the whole body. */
  readonly contentType: string;
  readonly log: WarningLog;
  readonly charsets: CharsetPolicy;
  readonly counters: BodyCounters;
  readonly debug: DebugLog | undefined;
}

export function createContext(
  settings: ParserSettings,
  contentType: string,
  debug?: DebugLog,
  warnings: Warning[] = [],
): ParseContext {
  const log = new WarningLog(settings.strict, warnings, debug);
  return {
    settings,
    contentType,
    log,
    debug,
    charsets: new CharsetPolicy(settings.fallbackCharset, contentType, log),
    counters: new BodyCounters(settings.maxParts, settings.maxHeaderSize),
  };
}
