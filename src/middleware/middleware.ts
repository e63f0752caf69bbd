import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Size } from '../checks/option-checks';
import { Form } from '../form/form';
import { createRecord } from '../form/grouping';
import type { FormOf, Options } from '../options/options';
import {
  checkGivenOptions,
  type GivenOptions,
  type Settings,
  withDefaults,
} from '../options/settings';
import { FORM_DATA, mediaTypeOf } from '../parser/headers/content-type';
import type { AnyForm } from '../reading/assemble';
import { findDecoder } from '../reading/parse';
import { readForm, type Reading } from '../reading/read-form';
import { disposeWithResponse } from '../request/response-watch';
import type { FileRules } from '../rules/file-rules';
import { notMultipart } from '../rules/refusals';
import { recheckForm } from './later-mount';

type NodeRequest = IncomingMessage | Http2ServerRequest;
type NodeResponse = ServerResponse | Http2ServerResponse;

/** A middleware for Express or Connect, which also gives typed access to what it has read. */
export interface Middleware<Result = Form> {
  (req: NodeRequest, res: NodeResponse, next: (error?: unknown) => void): void;
  /**
   * The form, typed by this middleware's options. Throws `NOT_MULTIPART` for a request that had no
   * form, so what it returns has always passed the rules.
   */
  read(req: NodeRequest): Result;
}

const STATE = Symbol('partwise');

interface RequestState {
  reading: Reading;
  readWith: Settings;
  /** The form as each later mount has accepted it. */
  rechecked?: Map<Settings, AnyForm>;
}

type FormRequest = NodeRequest & {
  [STATE]?: RequestState;
  fields?: unknown;
  files?: unknown;
  form?: unknown;
  body?: unknown;
  _body?: boolean;
};

/**
 * Makes a middleware that parses multipart/form-data into `req.fields`, `req.files` and `req.form`,
 * or passes a `MultipartError` to `next`. Other requests pass unread.
 *
 * @param options The limit for the whole body, such as `'50mb'`, or an object of options.
 * @throws TypeError if an option is unknown or has a wrong value.
 */
export function multipart<
  const Rules extends FileRules | undefined = undefined,
  Output = unknown,
  Nested extends boolean = false,
  Members extends object = object,
>(
  options?: Size | Options<Rules, Output, Nested, Members>,
): Middleware<NoInfer<FormOf<Rules, Output, Nested, Members>>> {
  if (arguments.length === 3) {
    throw new TypeError('Call multipart to make the middleware: app.use(multipart()).');
  }
  const given = checkGivenOptions(options, 'multipart()');
  const settings = withDefaults(given);

  function middleware(req: FormRequest, res: NodeResponse, next: (error?: unknown) => void): void {
    const work = start(req, res, given, settings);
    if (!work) next();
    else {
      work.then(
        () => {
          next();
        },
        (error: unknown) => {
          next(asFailure(error));
        },
      );
    }
  }

  function read(req: FormRequest): FormOf<Rules, Output, Nested, Members> {
    const form = acceptedForm(req, settings);
    if (form) return form as FormOf<Rules, Output, Nested, Members>;
    const type = mediaTypeOf(req.headers['content-type']);
    if (type !== FORM_DATA && !req[STATE]) throw notMultipart(type, FORM_DATA);
    throw new TypeError(
      'read() needs its middleware to run first: app.post(path, upload, handler).',
    );
  }

  return Object.assign(middleware, { read });
}

/** Undefined if there is nothing to wait for. */
function start(
  req: FormRequest,
  res: NodeResponse,
  given: GivenOptions,
  settings: Settings,
): Promise<void> | undefined {
  const state = req[STATE];
  if (state) return acceptedForm(req, settings) ? undefined : recheck(req, state, given, settings);
  if ('app' in req) useDictionaryMode(req);
  const type = mediaTypeOf(req.headers['content-type']);
  if (type === FORM_DATA || settings.decoders) return readRequest(req, res, type, settings);
  setEmptyForm(req);
  return undefined;
}

async function readRequest(
  req: FormRequest,
  res: NodeResponse,
  type: string,
  settings: Settings,
): Promise<void> {
  let reading: Reading | undefined;
  try {
    const decoder = findDecoder(type, req.headers, settings);
    if (type === FORM_DATA || decoder) {
      reading = await readForm(req, req.headers, settings, decoder);
    }
  } finally {
    if (!reading) setEmptyForm(req);
  }
  if (!reading) return;

  const { form, ledger } = reading;
  req[STATE] = { reading, readWith: settings };
  req.fields = form.fields;
  req.files = form.files;
  req.form = form;
  if (settings.setBody) req.body = form.fields;
  // Tells the body parsers of Express 4 that the stream is spent.
  req._body = true;
  if (ledger?.hasTemporaryFiles) disposeWithResponse(ledger, res);
}

async function recheck(
  req: FormRequest,
  state: RequestState,
  given: GivenOptions,
  settings: Settings,
): Promise<void> {
  const form = await recheckForm(req, state.reading, state.readWith, given);
  (state.rechecked ??= new Map()).set(settings, form);
  if (given.schema ?? given.nested) req.fields = form.fields;
  if (given.files ?? given.nested) req.files = form.files;
  if (given.schema ?? given.files ?? given.nested) req.form = form;
  if (given.setBody ?? state.readWith.setBody) req.body = req.fields;
}

function acceptedForm({ [STATE]: state }: FormRequest, settings: Settings): AnyForm | undefined {
  return state?.readWith === settings ? state.reading.form : state?.rechecked?.get(settings);
}

/**
 * Express swaps each request's prototype, after which V8 builds a new hidden class for every
 * property that is added, and misses its caches on each. Deleting one makes it a plain hash table.
 */
function useDictionaryMode(req: FormRequest): void {
  const { url } = req;
  Reflect.deleteProperty(req, 'url');
  req.url = url;
}

function setEmptyForm(req: FormRequest): void {
  const form = new Form(createRecord(), createRecord(), { parts: [], warnings: [] });
  req.fields ??= form.fields;
  req.files ??= form.files;
  req.form ??= form;
}

/** `next` takes a falsy value for success, which would let a refused request through. */
function asFailure(thrown: unknown): unknown {
  if (thrown) return thrown;
  return new Error('A hook refused the request without giving an error.');
}
