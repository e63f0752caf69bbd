// Decides which files of a form the converter may give to the schema, and afterwards what becomes of
// the others. The rule: a file that is aimed at a check gets that check, or the request fails.
import { type Issue, quote } from '../../../errors';
import type { Input, NoFile } from '../../../form/form';
import { groupBy } from '../../../form/grouping';
import type { KeysOf } from '../../../form/name-keys';
import { isIndex } from '../../../form/nesting';
import type { UploadedFile } from '../../../form/uploaded-file';
import type { StoredViews } from '../../files/stored-views';
import { ownIssue } from '../../issues';
import { type Destination, expectsFile, followStrictly, mayTakeFile, toPath } from '../destination';
import type { Expectation } from '../expectation';
import { SentValue } from '../sent-value';
import { type Aim, looseAims, strictAim } from './aim';
import type { GivenFile } from './given-files';
import { idOf, SentTexts } from './sent-texts';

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
  /** Whether the option `files` has checked every file. */
  areFilesDeclared?: boolean;
}

export class SentFiles {
  readonly all: UploadedFile[];
  private readonly texts: SentTexts;
  /** The files of one input have one name, so the last result is kept. */
  private last: { name: string; destination: Destination } | undefined = undefined;

  constructor(
    private readonly form: SentForm,
    private readonly root: Expectation,
    private readonly nested: boolean,
    keysOf: KeysOf,
  ) {
    this.all = form.inputs.filter((input) => input.kind === 'file');
    this.texts = new SentTexts(form.inputs, keysOf);
  }

  /** Throws if the file's name is not a valid path. */
  destinationOf({ fieldName: name }: UploadedFile): Destination {
    if (this.last?.name !== name) {
      this.last = { name, destination: followStrictly(name, this.root, this.nested) };
    }
    return this.last.destination;
  }

  /** Whether the converter may put a file at this destination. */
  isWanted(destination: Destination): boolean {
    if (!this.form.areFilesDeclared) return mayTakeFile(destination.places);
    const aims = strictAim(destination);
    return aims.length > 0 && !this.staysWithRule(aims, { countsJsonAround: false });
  }

  /** Finds a name that goes on after a file, or a file where the client meant to send text. */
  checkName(file: UploadedFile): Issue | undefined {
    const { keys, places, hasKeyAfterFile } = this.destinationOf(file);
    if (hasKeyAfterFile) {
      return ownIssue(
        toPath(keys),
        'One file is expected, so its name must not go on. Remove the last key.',
      );
    }
    if (this.form.areFilesDeclared) return undefined;
    if (places.length === 0 || !places.every(takesOnlyNumberOrBoolean)) return undefined;
    if (this.texts.hasName(file.fieldName)) return undefined;
    return ownIssue(toPath(keys), 'This was sent as a file. Send it as text, without a filename.');
  }

  /**
   * For a later mount: the uploads that have no `File` among the given ones. An earlier schema may have
   * replaced a `File` or reordered a list, so they are counted by their paths without the indexes.
   */
  withoutCounterpartIn(given: readonly GivenFile[]): UploadedFile[] {
    const idWithoutIndexes = (path: Issue['path']): string =>
      idOf(path.filter((key) => key !== '' && !isIndex(String(key))));
    const unmatched = groupBy(given, ({ path }) => idWithoutIndexes(path));
    return this.all.filter(
      (file) => !unmatched.get(idWithoutIndexes(this.destinationOf(file).keys))?.pop(),
    );
  }

  /** For a file that the schema was not given. Gives an issue if that lets it pass a check. */
  checkNotGiven(file: UploadedFile): Issue | undefined {
    const destination = this.destinationOf(file);
    const aims = [...strictAim(destination), ...looseAims(file.fieldName, this.root)];
    if (aims.length === 0 || this.staysWithRule(aims, { countsJsonAround: true })) return undefined;
    return ownIssue(
      toPath(destination.keys),
      `The schema cannot check the file in ${quote(file.fieldName)}. Correct its name or the ` +
        'fields beside it, or leave the file out.',
    );
  }

  /**
   * The application's own check may be meant for text, such as the metadata that FilePond sends under
   * a file's name. If such text came and a rule has checked the file, the schema need not.
   */
  private staysWithRule(aims: Aim[], { countsJsonAround }: { countsJsonAround: boolean }): boolean {
    const { form, texts } = this;
    if (!form.areFilesDeclared || aims.some((aim) => aim.expectsFile)) return false;
    return aims.some(
      ({ path }) =>
        path && (texts.hasTextAtOrInside(path) || (countsJsonAround && texts.hasJsonAround(path))),
    );
  }
}

/** Undefined if the input cannot matter to the schema. */
export function sentFileOf(
  input: UploadedFile | NoFile,
  { keys, places, rowEnd }: Destination,
  position: number,
  isWanted: boolean,
): SentValue | undefined {
  if (!isWanted && keys.length === 1) return undefined;
  if (input.kind === 'no file' && input.isBlankText && expectsFile(places)) {
    return new SentValue(input.fieldName, '', position);
  }
  const sent = new SentValue(input.fieldName, undefined, position);
  sent.file = { content: input.kind === 'file' ? input : undefined, isWanted, rowEnd };
  return sent;
}

function takesOnlyNumberOrBoolean(place: Expectation): boolean {
  const one = place.takesList ? place.item(0) : place;
  const takesMore = one.takesAnyText || expectsFile([place]);
  return (one.takesBoolean || one.numbers.length > 0) && !takesMore;
}
