// A later mount's `storage`, `verifyContent`, `hash` and `filterFile`. The files that the first mount
// has in memory go through the same collector as those of a first mount.
import { isPlainObject } from '../checks/guards';
import { MultipartError } from '../errors';
import type { FormContent, Input } from '../form/form';
import type { Settings } from '../options/settings';
import type { Draft } from '../reading/assemble';
import { AsyncCollector } from '../reading/collecting/async-collector';
import { PartCollector } from '../reading/collecting/part-collector';
import { ReplayedParts } from '../reading/collecting/replayed-parts';
import { StoredFiles } from '../reading/storing/stored-files';
import type { FormRequest, RequestState } from './request-state';

export async function collectAgain(
  req: FormRequest,
  { lifetime, reading }: RequestState,
  content: FormContent,
  settings: Settings,
): Promise<Draft & { stored: StoredFiles | undefined }> {
  const { context, bodySize } = reading;
  const inputs = withoutRemovedFiles(content, req.files, reading.content);
  const stored =
    settings.storage && lifetime.addResource(new StoredFiles(settings.storage, lifetime));
  if (content.stored) content.stored.files = stored;
  const collector = new PartCollector(settings, context, { size: bodySize });
  const parts = await new AsyncCollector(collector, settings, lifetime, stored, bodySize).collect(
    new ReplayedParts(inputs, collector),
  );
  return {
    content: { ...content, parts, inputs: collector.inputs },
    errors: collector.limits.errors,
    storageSignal: stored && lifetime.signal,
    stored,
  };
}

/** A file that middleware has taken out of `req.files` counts as an empty input. */
function withoutRemovedFiles(
  { parts, inputs = parts }: FormContent,
  files: unknown,
  earlier: FormContent,
): Input[] {
  const known = new Set<unknown>(earlier.parts);
  const left = new Set([files]);
  for (const one of left) {
    if (Array.isArray(one) || isPlainObject(one)) {
      for (const inner of Object.values(one)) left.add(inner);
    } else if (one !== undefined && one !== null && !known.has(one)) throw wouldLoseChange();
  }
  return inputs.map((input) =>
    input.kind !== 'file' || left.has(input)
      ? input
      : { kind: 'no file', fieldName: input.fieldName, isBlankText: false },
  );
}

function wouldLoseChange(): MultipartError {
  return new MultipartError(
    'BODY_ALREADY_READ',
    'Other middleware has put something of its own in req.files, which this later multipart() would ' +
      'lose. Do that after this mount, or use store().',
  );
}
