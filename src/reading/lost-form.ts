import { MultipartError } from '../errors';
import { FORM_DATA } from '../media-types/media-type';
import type { Settings } from '../options/settings';
import { mediaTypeOf, parametersOf } from '../parser/headers/content-type';

/**
 * Safari sometimes loses a form, and sends no bytes. A schema would read that as a form whose inputs
 * were all cleared. A browser ends even an empty form with a delimiter, while axios and form-data
 * send no bytes for one, so the boundary tells them apart.
 */
export function rejectLostForm(bodySize: number, contentType: string, { schema }: Settings): void {
  if (bodySize > 0 || !schema || mediaTypeOf(contentType) !== FORM_DATA) return;
  if (!parametersOf(contentType).get('boundary')?.startsWith('----WebKitFormBoundary')) return;
  throw new MultipartError(
    'UNEXPECTED_END',
    'The body has no bytes, not even a closing boundary. Safari sends that when it has lost the ' +
      'form. Submit the form again.',
  );
}
