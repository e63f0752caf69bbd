import { createRecord } from '../form/grouping';
import type { Fields } from '../form/shapes';
import { type FormPart, groupFields } from './assemble';

/** Not a WeakMap, whose entry would keep a request's buffers alive through minor garbage collections. */
const SENT_FIELDS = Symbol('partwise.sentFields');

/** Notes a request's text fields for `store()`. */
export function rememberFields(
  req: object,
  parts: readonly FormPart[],
  settings: { nested: boolean },
): void {
  const value = groupFields.bind(undefined, parts, settings);
  Reflect.defineProperty(req, SENT_FIELDS, { value, configurable: true });
}

export function sentFieldsOf(req: object | undefined): Fields {
  const group = req && (Reflect.get(req, SENT_FIELDS) as (() => Fields) | undefined);
  return group?.() ?? createRecord();
}
