import type { Request } from 'express';
import { createRecord } from '../form/grouping';
import type { Field, File } from './types';

/** The method that made the middleware. */
export type Method = 'single' | 'array' | 'fields' | 'any' | 'none';

/** A file's place in `req.files`. Until the file is stored, it has only the field's name. */
export type Slot = Pick<File, 'fieldname'>;

/** Counts the files of each field, and keeps `req.file` and `req.files` in the order of arrival. */
export class FileSlots {
  private readonly free = new Map<string, number>();

  constructor(
    private readonly req: Request,
    private readonly method: Method,
    fields: readonly Field[],
  ) {
    for (const { name, maxCount } of fields) {
      this.free.set(name, typeof maxCount === 'number' ? maxCount : Infinity);
    }
    if (method === 'fields') req.files = createRecord<File[]>();
    else if (method === 'array' || method === 'any') req.files = [];
  }

  /** Undefined if the field takes no more files. */
  take(fieldname: string): Slot | undefined {
    if (this.method !== 'any') {
      const free = this.free.get(fieldname) ?? 0;
      if (!(free > 0)) return undefined;
      this.free.set(fieldname, free - 1);
    }
    const slot = { fieldname };
    this.listFor(fieldname)?.push(slot);
    return slot;
  }

  /** A file that was skipped does not count toward `maxCount`. */
  uncount({ fieldname }: Slot): void {
    const free = this.free.get(fieldname);
    if (free !== undefined) this.free.set(fieldname, free + 1);
  }

  removeFromRequest(slot: Slot): void {
    const { fieldname } = slot;
    const list = this.listFor(fieldname);
    if (list?.includes(slot)) list.splice(list.lastIndexOf(slot), 1);
    if (this.method === 'fields' && list?.length === 0) {
      Reflect.deleteProperty(this.req.files ?? {}, fieldname);
    }
  }

  fill(slot: Slot, file: File): void {
    if (this.method === 'single') this.req.file = file;
    else Object.assign(slot, file);
  }

  /** The application may have replaced `req.files`, so it is looked up each time. */
  private listFor(fieldname: string): Slot[] | undefined {
    const { files } = this.req;
    if (!files || this.method === 'single' || this.method === 'none') return undefined;
    return Array.isArray(files) ? files : (files[fieldname] ??= []);
  }
}
