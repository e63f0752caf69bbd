import type { Size } from '../checks/option-checks';
import { BUILT_IN, type Decoder } from '../decoders/decoder';
import { findDecoder, unsupportedBody } from '../decoders/find-decoder';
import { asFailure } from '../errors';
import type { Form } from '../form/form';
import { FORM_DATA } from '../media-types/media-type';
import type { FormOf, InMemory, NoInfer } from '../options/inference';
import type { Options } from '../options/options';
import { checkGivenOptions, type Settings, withDefaults } from '../options/settings';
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
 * `req.form`, or passes a `MultipartError` to `next`. Other requests are passed on unread.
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
  const settings = withDefaults(given);

  function middleware(req: FormRequest, res: NodeResponse, next: (error?: unknown) => void): void {
    const state = req[STATE];
    const work = state ? mountAgain(req, state, given, settings) : mountFirst(req, res, settings);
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
    const form = acceptedForm(req, settings);
    if (form) return form as FormOf<Rules, Output, Nested, Members>;
    const { headers } = req as Partial<FormRequest>;
    const type = mediaTypeOf(headers?.['content-type']);
    const wasPassedOn =
      headers && !req[STATE] && type !== FORM_DATA && !decoderFor(req, type, settings);
    if (wasPassedOn) throw unsupportedBody(type, settings.decoders);
    throw new TypeError(
      'read() needs its middleware to run first: app.post(path, upload, handler). That goes for a ' +
        'mock request too: see "Test a handler" in docs/recipes.md.',
    );
  }

  settingsByMiddleware.set(middleware, settings);
  return Object.assign(middleware, { read });
}

const settingsByMiddleware = new WeakMap<object, Settings>();

/** Undefined if `multipart()` did not make this middleware. @internal */
export function settingsOf(middleware: object): Settings | undefined {
  return settingsByMiddleware.get(middleware);
}

/** Reads the form, as the request's first mount. Returns undefined if the request has no body to read. */
function mountFirst(
  req: FormRequest,
  res: NodeResponse,
  settings: Settings,
): Promise<void> | undefined {
  if ('app' in req) useDictionaryMode(req);
  const type = mediaTypeOf(req.headers['content-type']);
  if (type === FORM_DATA || settings.decoders) return fillRequest(req, res, type, settings);
  openDebugLog(req)?.notRead(type);
  setEmptyForm(req);
  return undefined;
}

async function fillRequest(
  req: FormRequest,
  res: NodeResponse,
  type: string,
  settings: Settings,
): Promise<void> {
  try {
    const decoder = decoderFor(req, type, settings);
    if (type !== FORM_DATA && !decoder) {
      openDebugLog(req)?.notRead(type);
      return;
    }
    const lifetime = new RequestLifetime(req, watchableResponse(req, res));
    const reading = await readForm(lifetime, req.headers, settings, decoder);
    req[STATE] = { lifetime, reading, mounts: [{ settings, form: reading.form }] };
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

function decoderFor(req: NodeRequest, type: string, { decoders }: Settings): Decoder | undefined {
  const decoder = findDecoder(type, req.headers, decoders);
  if (!decoder) return undefined;
  return decoder[BUILT_IN]?.is === 'json' && isWithoutBody(req) ? undefined : decoder;
}

/** Many API clients put their Content-Type on every request, even on a GET. */
function isWithoutBody(req: NodeRequest): boolean {
  const needsNone = ['GET', 'HEAD', 'DELETE', 'OPTIONS'].includes(req.method ?? '');
  return needsNone && (!announcesBody(req) || Number(req.headers['content-length']) === 0);
}
