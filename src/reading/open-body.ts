import type { IncomingHttpHeaders } from 'node:http';
import { type Settings, settingsFor } from '../options/settings';
import { createContext, type ParseContext } from '../parser/context';
import type { Warning } from '../parser/warnings';
import type { Body } from '../request/body';
import type { RequestLifetime } from '../request/lifetime';
import { charsetIn, openSource, type Source } from '../request/sources/source';
import { type BodyWatch, wantsWatch, watchBody } from './body-watch';

/** A body that is ready to be read, and the settings that apply to it. */
export interface OpenBody {
  body: Body;
  settings: Settings;
  context: ParseContext;
  watch: BodyWatch | undefined;
}

/** Opens a body for every entry point. It returns a promise only if a hook must be awaited. */
export function openBody(
  lifetime: RequestLifetime,
  headers: IncomingHttpHeaders,
  settings: Settings,
  { warnings, source = lifetime.req as Source }: { warnings?: Warning[]; source?: Source } = {},
): OpenBody | Promise<OpenBody> {
  const body = lifetime.open(openSource(source, headers), settings);
  lifetime.throwIfFailed();

  const prepare = (own: Settings, watch?: BodyWatch): OpenBody => {
    lifetime.throwIfFailed();
    body.prepare(own, watch?.observe);
    const context = createContext(own, headers['content-type'] ?? '', lifetime.debug, warnings);
    context.charsets.encodingCharset = charsetIn(headers['content-encoding']);
    if (context.charsets.encodingCharset !== undefined) {
      context.log.warn('CHARSET_AS_ENCODING', 'The Content-Encoding header names a charset.');
    }
    return { body, settings: own, context, watch };
  };
  if (!settings.limitsFor && !wantsWatch(settings)) return prepare(settings);

  const askHooks = async (): Promise<OpenBody> => {
    const own = await settingsFor(lifetime.req, settings);
    return prepare(own, wantsWatch(own) ? await watchBody(body, lifetime, own) : undefined);
  };
  body.hold();
  return lifetime.unlessFailed(askHooks());
}
