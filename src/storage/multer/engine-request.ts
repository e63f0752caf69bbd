import { isRecord } from '../../checks/guards';
import type { FileContext } from '../storage';

/**
 * Gives an engine the `req.body` and `req.files` that it would see under multer. All files share
 * one `body`.
 */
export class EngineRequest {
  readonly id = Symbol();
  private sent: unknown = undefined;
  private body: unknown = undefined;
  private readonly files: object[] = [];

  /**
   * Sets both on the request for one call to the engine. Returns a function that restores the
   * request.
   */
  lend({ req, fields }: FileContext<unknown>, file: Record<string, unknown>): () => void {
    if (!isRecord(req)) return () => undefined;
    this.body ??= copyOf((this.sent = fields));
    this.addFile(file);
    const restores = [lendMember(req, 'body', this.body), lendMember(req, 'files', this.files)];
    return () => {
      this.body = req.body;
      for (const restore of restores) restore();
    };
  }

  /** Applies the engine's changes to the handler's body. With a schema, it only adds new names. */
  amendBody(target: unknown, isValidated: boolean): void {
    applyChanges(this.sent, this.body, target, isValidated);
  }

  /**
   * `files` is an array as with multer's `array()`, and also has each field's files by name as with
   * `fields()`.
   */
  private addFile(file: Record<string, unknown>): void {
    const { files } = this;
    const name = String(file.fieldname);
    files.push(file);
    if (name in Array.prototype || /^\d+$/.test(name)) return;
    const value = [...((Reflect.get(files, name) as object[] | undefined) ?? []), file];
    Object.defineProperty(files, name, { value, configurable: true });
  }
}

function lendMember(req: object, name: string, value: unknown): () => void {
  const own = Object.getOwnPropertyDescriptor(req, name);
  Object.defineProperty(req, name, { value, writable: true, configurable: true });
  return () => {
    if (own) Object.defineProperty(req, name, own);
    else Reflect.deleteProperty(req, name);
  };
}

function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (!isRecord(value)) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, copyOf(item)]);
  return Object.assign(Object.create(null) as object, Object.fromEntries(entries));
}

function isContainer(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}

function applyChanges(before: unknown, after: unknown, target: unknown, onlyNew: boolean): void {
  if (!isContainer(before) || !isContainer(after) || !isContainer(target)) return;
  for (const key of new Set([...Object.keys(before), ...Object.keys(after)])) {
    const [was, is] = [before[key], after[key]];
    const isSameKind =
      isContainer(was) && isContainer(is) && Array.isArray(was) === Array.isArray(is);
    if (isSameKind) {
      if (Object.hasOwn(target, key)) applyChanges(was, is, target[key], onlyNew);
    } else if (was !== is && !(onlyNew && Object.hasOwn(before, key))) {
      if (Object.hasOwn(after, key)) Reflect.set(target, key, is);
      else Reflect.deleteProperty(target, key);
    }
  }
}
