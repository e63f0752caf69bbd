import { haveSameContents, isPlainObject } from '../../checks/guards';
import type { Issue } from '../../errors';
import type { FileInfo } from '../../form/file-info';
import type { Input } from '../../form/form';
import { bareName } from '../../form/grouping';
import type { KeysOf } from '../../form/name-keys';
import { memberOf } from '../../form/nesting';
import type { UploadedFile } from '../../form/uploaded-file';
import { isJsonType } from '../../media-types/media-type';
import { uncheckedFile } from '../files/unchecked';
import type { RawIssue } from '../issues';
import type { StandardSchema } from '../schema';
import { analysisOf } from './analysis';
import { Converter, sentValuesIn } from './converter';
import { type Destination, expectsFile, follow, mayTakeFile, toPath } from './destination';
import type { Expectation } from './expectation';
import { listedTypes, mayBeUntypedJson, takesOnlyFiles } from './files/file-types';
import { findGivenFiles, type GivenFile, isWebFile } from './files/given-files';
import {
  checkFilesBesideJson,
  explainFilesInJson,
  explainUntypedJson,
  type RowFile,
} from './files/json-rows';
import { sentFileOf, SentFiles, type SentForm } from './files/sent-files';
import { SentTexts } from './files/sent-texts';
import { JsonReader } from './json-reader';
import { SentValue } from './sent-value';

/** The input for a schema, and the problems that were found on the way. */
export interface Coerced {
  value: unknown;
  issues: Issue[];
  /** The files in `value` that the schema checks. */
  given?: GivenFile[];
  /** The upload behind each web `File` that was made for `value`. */
  uploads?: ReadonlyMap<unknown, UploadedFile>;
  /** Stored files that neither the schema nor a rule has a place for. */
  unexpected?: UploadedFile[];
}

/** The `coerce` option: turns what a form sends into what a schema expects. */
export class Coercion {
  readonly expectsFiles: boolean;
  /** Also true if it only has checks that might be meant for a file. */
  readonly mayTakeFiles: boolean;
  readonly largestFileSize: number | undefined;
  readonly keysOf: KeysOf = this.readKeys.bind(this);
  private readonly root: Expectation;
  /** Each file's name is looked up several times, and the files of one input have the same name. */
  private last: { name: string; destination: Destination | undefined } | undefined = undefined;

  constructor(
    schema: StandardSchema<unknown>,
    private readonly nested: boolean,
  ) {
    const analysis = analysisOf(schema);
    this.root = analysis.root;
    this.expectsFiles = analysis.expectsFiles;
    this.mayTakeFiles = analysis.expectsFiles || analysis.hasOwnChecks;
    this.largestFileSize = analysis.largestFileSize;
  }

  fromForm(form: SentForm): Coerced {
    const { inputs, parsedBody, maxParts, views } = form;
    const converter = new Converter(new JsonReader(maxParts), this.nested, { parsedBody, views });
    const files = new SentFiles(form, this.root, this.nested, this.keysOf);
    const values: SentValue[] = [];
    const rowFiles = new Map<string, RowFile>();
    inputs.forEach((input, index) => {
      const { fieldName: name } = input;
      const position = parsedBody === undefined ? index : NaN;
      if (input.kind === 'field') {
        const sent = new SentValue(name, input.value, position);
        sent.isJson = isJsonType(input.type);
        values.push(sent);
        return;
      }
      const destination = input.kind === 'file' ? files.destinationOf(input) : this.follow(name);
      if (!destination) return;
      const isWanted = files.isWanted(destination);
      if (input.kind === 'file') {
        if (destination.keys.length > 2) rowFiles.set(name, { name, keys: destination.keys });
        const issue = files.checkName(input);
        if (issue) converter.issues.push(issue);
        if (isWanted && form.isStored && !views) throw uncheckedFile(name, true);
      }
      const sent = sentFileOf(input, destination, position, isWanted);
      if (sent) values.push(sent);
    });
    if (rowFiles.size > 0) {
      checkFilesBesideJson(
        [...rowFiles.values()],
        inputs,
        this.follow.bind(this),
        new JsonReader(maxParts),
      );
    }
    const value = converter.convertRoot(values, this.root);
    for (const position of converter.jsonPositions) {
      const input = inputs[position];
      if (input?.kind === 'field') input.compact();
    }
    const { issues, uploads } = converter;
    if (!this.mayTakeFiles || files.all.length === 0) return { value, issues };
    const given = findGivenFiles(value, this.root);
    const checked = new Set(given.map(({ file }) => uploads.get(file)));
    const notGiven = files.all.filter((file) => !checked.has(file));
    return this.withFilesNotGiven({ value, issues, given, uploads }, notGiven, files, form);
  }

  /**
   * Converts fields that an earlier schema or the application has changed. A missing field gets a
   * default only if the form agrees, because it may have been sent and then removed.
   */
  fromObject(fields: unknown, form: SentForm): Coerced {
    const files = new SentFiles(form, this.root, this.nested, this.keysOf);
    const issues = files.all.flatMap((file) => files.checkName(file) ?? []);
    const value = isPlainObject(fields) ? this.convertObject(fields, form, issues) : fields;
    if (!this.mayTakeFiles || files.all.length === 0) return { value, issues };
    const given = findGivenFiles(value, this.root);
    const notGiven = files.withoutCounterpartIn(given);
    // Many files may share a name, and so a list, which is searched only once.
    const oneOfEachName = new Map(notGiven.map((file) => [file.fieldName, file]));
    for (const file of oneOfEachName.values()) {
      const destination = files.destinationOf(file);
      const kept = [toPath(destination.keys).reduce(memberOf, fields)].flat();
      if (files.isWanted(destination) && !kept.some(isWebFile)) {
        throw uncheckedFile(file.fieldName, form.isStored === true);
      }
    }
    return this.withFilesNotGiven({ value, issues, given }, notGiven, files, form);
  }

  /** Decides what becomes of the files that the schema does not get. */
  private withFilesNotGiven(
    coerced: Coerced,
    notGiven: UploadedFile[],
    files: SentFiles,
    { views, areFilesDeclared }: SentForm,
  ): Coerced {
    // The form fails anyway, and an issue may be why a file is missing.
    if (coerced.issues.length > 0) return coerced;
    // Nothing else would check such a file, and it would be kept.
    if (views && this.expectsFiles && !areFilesDeclared) coerced.unexpected = notGiven;
    else coerced.issues = notGiven.flatMap((file) => files.checkNotGiven(file) ?? []);
    return coerced;
  }

  /** Adds the problems that it finds to `issues`. */
  private convertObject(fields: object, form: SentForm, issues: Issue[]): unknown {
    let original: Coerced | undefined;
    const allowsDefault = (path: Issue['path'], value: unknown): boolean => {
      original ??= this.fromForm({
        ...form,
        inputs: form.inputs.filter(({ kind }) => kind === 'field'),
      });
      const found = path.reduce(memberOf, original.value);
      return found === undefined || haveSameContents(found, value);
    };
    const converter = new Converter(new JsonReader(form.maxParts), this.nested, { allowsDefault });
    const value = converter.convertRoot(sentValuesIn(fields), this.root);
    for (const issue of converter.issues) issues.push(issue);
    return value;
  }

  /** Whether the schema declares a file under this name, or has a check that would get one. */
  mayTakeFile(name: string): boolean {
    return this.mayTakeFiles && mayTakeFile(this.follow(name)?.places);
  }

  /** The types that the schema lists for the file of this name, if it allows no others. */
  typesOf(name: string): readonly string[] | undefined {
    return this.expectsFiles ? listedTypes(this.follow(name)?.places ?? []) : undefined;
  }

  /** Whether a part with this name and type is a file even without a filename. */
  isFileByType(name: string, type: string | undefined): boolean {
    if (!this.expectsFiles || type === undefined || type === 'text/plain' || isJsonType(type)) {
      return false;
    }
    return takesOnlyFiles(this.follow(name)?.places ?? []);
  }

  mayBeUntypedJson({ fieldName, type }: FileInfo): boolean {
    return mayBeUntypedJson(type, this.follow(fieldName)?.places ?? []);
  }

  /** Better words for some of the validator's issues with `input`, and the issues that are left. */
  explain(
    issues: readonly RawIssue[],
    input: unknown,
    parts: readonly Input[],
  ): { own: Issue[]; others: readonly RawIssue[] } {
    const texts = new SentTexts(parts, this.keysOf);
    const blobs = parts.flatMap((part) => {
      const path =
        part.kind === 'file' && this.mayBeUntypedJson(part) && this.pathOf(part.fieldName);
      return path && !texts.hasTextAtOrInside(path) ? { name: part.fieldName, path } : [];
    });
    const { own, others } = explainUntypedJson(issues, blobs);
    const inJson = this.expectsFiles ? explainFilesInJson(others, input, this.root) : [];
    return { own: [...own, ...inJson], others };
  }

  /** Whether a part with this name and type is an object or a list for the schema, and so no file. */
  takesJson(name: string, type: string | undefined): boolean {
    if (!isJsonType(type)) return false;
    const { places = [] } = this.follow(name) ?? {};
    return places.some((one) => one.isContainer) && !expectsFile(places);
  }

  /** The path that the schema's own issues have for this name. Undefined if it is not in the schema. */
  pathOf(name: string): Issue['path'] | undefined {
    const { keys = [], places = [] } = this.follow(name) ?? {};
    return places.length > 0 ? toPath(keys) : undefined;
  }

  private follow(name: string): Destination | undefined {
    if (this.last?.name !== name) {
      const destination = follow(new SentValue(name, undefined), this.root, this.nested);
      this.last = { name, destination };
    }
    return this.last.destination;
  }

  private readKeys(name: string): string[] {
    return this.follow(name)?.keys ?? [bareName(name)];
  }
}
