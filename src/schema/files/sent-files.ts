import type { Input, NoFile } from '../../form/form';
import type { StoredViews } from '../stored/stored-views';
import type { UploadedFile } from '../../form/uploaded-file';
import { type Destination, expectsFile, mayTakeFile } from '../coercion/destination';
import { SentValue } from '../coercion/sent-value';

/** A form as it was sent, and what is known of its files. */
export interface SentForm {
  inputs: readonly Input[];
  maxParts: number;
  /**
   * If an earlier body parser made this, the positions of the fields are unknown. So a leading blank
   * cannot be recognised as a hidden input, and stays in its list.
   */
  parsedBody?: unknown;
  /** Whether the files are in a storage. The schema gets those only through `views`. */
  isStored?: boolean;
  views?: StoredViews | undefined;
}

/** Undefined if the input cannot matter to the schema. */
export function sentFileOf(
  input: UploadedFile | NoFile,
  { keys, places, rowEnd }: Destination,
  position: number,
): SentValue | undefined {
  const isWanted = mayTakeFile(places);
  if (!isWanted && keys.length === 1) return undefined;
  if (input.kind === 'no file' && input.isBlankText && expectsFile(places)) {
    return new SentValue(input.fieldName, '', position);
  }
  const sent = new SentValue(input.fieldName, undefined, position);
  sent.file = { content: input.kind === 'file' ? input : undefined, isWanted, rowEnd };
  return sent;
}
