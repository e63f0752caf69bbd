import { Form } from '../form/form';
import { createRecord } from '../form/grouping';
import type { GivenOptions, Settings } from '../options/settings';
import type { AnyForm } from '../reading/assemble';
import type { Reading } from '../reading/read-form';
import type { RequestLifetime } from '../request/lifetime';
import type { NodeRequest } from '../request/sources/connection';

export const STATE = Symbol('partwise');

/** The options of one `multipart()`. */
export interface Declaration {
  given: GivenOptions;
  /** Throws if the schema cannot be described. */
  getSettings: () => Settings;
}

/** One `multipart()` that has accepted the request, and the form that it produced. */
export interface Mount {
  /** This identifies the middleware. */
  given: GivenOptions;
  settings: Settings;
  form: AnyForm;
}

export interface RequestState {
  lifetime: RequestLifetime;
  reading: Reading;
  mounts: [first: Mount, ...later: Mount[]];
}

export type FormRequest = NodeRequest & {
  [STATE]?: RequestState | undefined;
  fields?: unknown;
  files?: unknown;
  form?: unknown;
  body?: unknown;
  _body?: boolean;
};

export function acceptedForm(req: FormRequest, given: GivenOptions): AnyForm | undefined {
  return req[STATE]?.mounts.find((mount) => mount.given === given)?.form;
}

export function setForm(req: FormRequest, form: AnyForm): void {
  req.fields = form.fields;
  req.files = form.files;
  req.form = form;
}

export function setBody(req: FormRequest): void {
  const state = req[STATE];
  req.body = req.fields;
  state?.reading.stored?.amendBody(req.body, anySets(state, 'schema'));
}

export function anySets({ mounts }: RequestState, option: keyof Settings): boolean {
  return mounts.some(({ settings }) => settings[option]);
}

export function setEmptyForm(req: FormRequest): void {
  const form = new Form(createRecord(), createRecord(), { parts: [], warnings: [] });
  req.fields ??= form.fields;
  req.files ??= form.files;
  req.form ??= form;
}
