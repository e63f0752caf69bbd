import type { Size } from '../checks/option-checks';
import { BUILT_IN, type Decoder } from '../decoders/decoder';
import { findDecoder, unsupportedBody } from '../decoders/find-decoder';
import { asFailure } from '../errors';
import type { Form } from '../form/form';
import { FORM_DATA } from '../media-types/media-type';
import type { FormOf, InMemory, NoInfer } from '../options/inference';
import type { Options } from '../options/options';
import {
  checkGivenOptions,
  checkTogether,
  type GivenOptions,
  type Settings,
  withDefaults,
} from '../options/settings';
import { mediaTypeOf } from '../parser/headers/content-type';
import { openDebugLog } from '../platform/debug-log';
import { readForm } from '../reading/read-form';
import { useDictionaryMode } from '../request/dictionary-mode';
import { RequestLifetime } from '../request/lifetime';
import { type NodeResponse, watchableResponse } from '../request/response-watch';
import { announcesBody, type NodeRequest } from '../request/sources/connection';
import type { FileRules } from '../rules/file-rules';
import { mountAgain } from './later-mount';
import {
  acceptedForm,
  type Declaration,
  type FormRequest,
  setBody,
  setEmptyForm,
  setForm,
  STATE,
} from './request-state';

/** A middleware for Express or Connect, which also gives typed access to what it has read. */
export interface Middleware<Result = Form> {
  (req: NodeRequest, res: NodeResponse, next: (error?: unknown) => void): void;
  /**
   * Returns the form, typed by this middleware's options. Throws `NOT_MULTIPART` if the request had
   * no form, so the result has always passed the rules.
   *
   * @example
   * const upload = multipart({ files: { avatar: { required: true } } });
   * app.post('/avatar', upload, (req, res) => res.json(upload.read(req).files.avatar.size));
   */
  read(req: NodeRequest): Result;
}

/**
 * Creates a middleware that parses multipart/form-data into `req.fields`, `req.files` and
 * `req.form`, or passes a `MultipartError` to `next`. Other requests are passed on unread, unless
 * the options have a check that these would skip, such as a `schema`.
 *
 * @param options The limit for the whole body, such as `'50mb'`, or an object of options.
 * @throws TypeError if an option is unknown or has a wrong value.
 * @example
 * app.use(multipart('10mb'));
 * app.post('/upload', (req, res) => res.json({ size: req.form.file('avatar')?.size }));
 */
export function multipart<
  const Rules extends FileRules | undefined = undefined,
  Output = unknown,
  Nested extends boolean = false,
  Members extends object = InMemory,
>(
  options?: Size | Options<Rules, Output, Nested, Members>,
): Middleware<NoInfer<FormOf<Rules, Output, Nested, Members>>> {
  if (arguments.length === 3) {
    throw new TypeError('Call multipart to make the middleware: app.use(multipart()).');
  }
  const given = checkGivenOptions(options, 'multipart()');
  checkTogether(given);
  // The schema may refer to one that is not defined yet, so it is described on its first use.
  let settings = given.coerce ? withDefaults(given) : undefined;
  const mount: Declaration = { given, getSettings };

  function getSettings(): Settings {
    return (settings ??= withDefaults(given));
  }

  function middleware(req: FormRequest, res: NodeResponse, next: (error?: unknown) => void): void {
    const state = req[STATE];
    const work = state ? mountAgain(req, state, mount) : mountFirst(req, res, mount);
    if (!work) {
      next();
      return;
    }
    work.then(
      () => next(),
      (error: unknown) => next(asFailure(error)),
    );
  }

  function read(req: FormRequest): FormOf<Rules, Output, Nested, Members> {
    const form = acceptedForm(req, given);
    if (form) return form as FormOf<Rules, Output, Nested, Members>;
    const { headers } = req as Partial<FormRequest>;
    const type = mediaTypeOf(headers?.['content-type']);
    const wasPassedOn =
      headers && !req[STATE] && type !== FORM_DATA && !decoderFor(req, type, given);
    if (wasPassedOn) throw unsupportedBody(type, given.decoders);
    throw new TypeError(
      'read() needs its middleware to run first: app.post(path, upload, handler). That goes for a ' +
        'mock request too: see docs/testing.md.',
    );
  }

  declarations.set(middleware, mount);
  return Object.assign(middleware, { read });
}

const declarations = new WeakMap<object, Declaration>();

/** Undefined if `multipart()` did not make this middleware. @internal */
export function settingsOf(middleware: object): Settings | undefined {
  return declarations.get(middleware)?.getSettings();
}

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** Reads the form, as the request's first mount. Returns undefined if the request is passed on unread. */
function mountFirst(
  req: FormRequest,
  res: NodeResponse,
  mount: Declaration,
): Promise<void> | undefined {
  if ('app' in req) useDictionaryMode(req);
  const type = mediaTypeOf(req.headers['content-type']);
  if (type === FORM_DATA || mount.given.decoders || needsForm(req, mount.given)) {
    return fillRequest(req, res, type, mount);
  }
  openDebugLog(req)?.notRead(type);
  setEmptyForm(req);
  return undefined;
}

async function fillRequest(
  req: FormRequest,
  res: NodeResponse,
  type: string,
  { given, getSettings }: Declaration,
): Promise<void> {
  try {
    const decoder = decoderFor(req, type, given);
    if (type !== FORM_DATA && !decoder) {
      if (needsForm(req, given)) {
        const error = unsupportedBody(type, given.decoders);
        openDebugLog(req)?.rejected(error);
        throw error;
      }
      openDebugLog(req)?.notRead(type);
      return;
    }
    const settings = getSettings();
    const lifetime = new RequestLifetime(req, watchableResponse(req, res));
    const reading = await readForm(lifetime, req.headers, settings, decoder);
    req[STATE] = { lifetime, reading, mounts: [{ given, settings, form: reading.form }] };
    setForm(req, reading.form);
    if (settings.setBody) setBody(req);
    // Tells the body parsers of Express 4 that the body has been read.
    req._body = true;
    if (settings.discardOnError) reading.stored?.discardOnError();
    lifetime.holdUntilResponseIsOver();
  } finally {
    if (!req[STATE]) setEmptyForm(req);
  }
}

/** Whether passing the request on without a form would let it skip a check. */
function needsForm(
  req: NodeRequest,
  { schema, validateForm, bodyDigest, files }: GivenOptions,
): boolean {
  const hasCheck = Boolean(schema ?? validateForm ?? bodyDigest ?? files?.requiresAny);
  return hasCheck && (!SAFE_METHODS.includes(req.method ?? '') || hasBody(req));
}

function decoderFor(
  req: NodeRequest,
  type: string,
  { decoders }: GivenOptions,
): Decoder | undefined {
  const decoder = findDecoder(type, req.headers, decoders);
  if (!decoder) return undefined;
  // Many API clients put their Content-Type on every request, even on a GET.
  const needsNoBody = req.method === 'DELETE' || SAFE_METHODS.includes(req.method ?? '');
  return decoder[BUILT_IN]?.is === 'json' && needsNoBody && !hasBody(req) ? undefined : decoder;
}

function hasBody(req: NodeRequest): boolean {
  return announcesBody(req) && Number(req.headers['content-length']) !== 0;
}
