import { haveSameContents, isPlainObject } from '../../checks/guards';
import type { Issue } from '../../errors';
import type { FileInfo } from '../../form/file-info';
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
import {
  type Destination,
  expectsFile,
  follow,
  followStrictly,
  mayTakeFile,
  toPath,
} from './destination';
import type { Expectation } from './expectation';
import { hasFilePlaceNear } from '../files/file-places';
import {
  listedTypes,
  mayBeUntypedJson,
  takesOnlyFiles,
  takesOnlyScalars,
  takesText,
} from '../files/file-types';
import { findGivenFiles, type GivenFile, isWebFile, matchByPath } from '../files/given-files';
import { checkFilesBesideJson, explainFilesInJson, type RowFile } from '../files/json-rows';
import { sentFileOf, type SentForm } from '../files/sent-files';
import { JsonReader } from '../../json/json-reader';
import { SentValue } from './sent-value';

/** The input for a schema, and the problems that were found on the way. */
export interface Coerced {
  value: unknown;
  issues: Issue[];
  /** The files in `value` that the schema checks. */
  given?: ReadonlyMap<UploadedFile, GivenFile>;
  /** The upload behind each web `File` that was made for `value`. */
  uploads?: ReadonlyMap<unknown, UploadedFile>;
}

/** Turns what a form sends into what a schema expects. */
export class Coercion {
  readonly expectsFiles: boolean;
  /** Also true if it only has checks that might be meant for a file. */
  readonly hasFilePlace: boolean;
  readonly largestFileSize: number | undefined;
  readonly keysOf: KeysOf = this.readKeys.bind(this);
  private readonly root: Expectation;
  /** Each file's name is looked up several times, and the files of one input have the same name. */
  private last: { name: string; destination: Destination | undefined } | undefined = undefined;
  private lastStrict: { name: string; destination: Destination } | undefined = undefined;

  constructor(
    schema: StandardSchema<unknown>,
    private readonly nested: boolean,
  ) {
    const analysis = analysisOf(schema);
    this.root = analysis.root;
    this.expectsFiles = analysis.expectsFiles;
    this.hasFilePlace = analysis.expectsFiles || analysis.hasOwnChecks;
    this.largestFileSize = analysis.largestFileSize;
  }

  fromForm(form: SentForm): Coerced {
    const { inputs, parsedBody, maxParts, views } = form;
    const converter = new Converter(new JsonReader(maxParts), this.nested, { parsedBody, views });
    const values: SentValue[] = [];
    const rowFiles = new Map<string, RowFile>();
    inputs.forEach((input, index) => {
      const { fieldName: name } = input;
      const position = parsedBody === undefined ? index : NaN;
      if (input.kind === 'field') {
        const sent = new SentValue(name, input.value, position);
        if (isJsonType(input.type)) sent.markAsJson();
        values.push(sent);
        return;
      }
      const destination = input.kind === 'file' ? this.followStrictly(name) : this.follow(name);
      if (!destination) return;
      if (input.kind === 'file') {
        if (destination.keys.length > 2) rowFiles.set(name, { name, keys: destination.keys });
        if (form.isStored && !views && mayTakeFile(destination.places)) {
          throw uncheckedFile(name, true);
        }
      }
      const sent = sentFileOf(input, destination, position);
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
    if (uploads.size === 0) return { value, issues };
    const given = new Map<UploadedFile, GivenFile>();
    for (const one of findGivenFiles(value, this.root)) {
      const upload = uploads.get(one.file);
      if (upload) given.set(upload, one);
    }
    return { value, issues, given, uploads };
  }

  /**
   * Converts fields that an earlier schema or the application has changed. A missing field gets a
   * default only if the form agrees, because it may have been sent and then removed.
   */
  fromObject(fields: unknown, form: SentForm): Coerced {
    const issues: Issue[] = [];
    const value = isPlainObject(fields) ? this.convertObject(fields, form, issues) : fields;
    const files = form.inputs.filter((input) => input.kind === 'file');
    if (!this.hasFilePlace || files.length === 0) return { value, issues };
    // If this mount stores the files, a `File` from an earlier schema could not become the stored one.
    const given = matchByPath(
      files,
      form.views ? [] : findGivenFiles(value, this.root),
      this.keysOf,
    );
    // Many files may share a name, and so a list, which is searched only once.
    for (const name of new Set(files.flatMap((file) => (given.has(file) ? [] : file.fieldName)))) {
      const { keys, places } = this.followStrictly(name);
      const kept = [toPath(keys).reduce(memberOf, fields)].flat();
      if (mayTakeFile(places) && (form.views ?? !kept.some(isWebFile))) {
        throw uncheckedFile(name, form.isStored === true && !form.views);
      }
    }
    return { value, issues, given };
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
    return this.hasFilePlace && mayTakeFile(this.follow(name)?.places);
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

  hasFilePlaceNear(name: string): boolean {
    return this.hasFilePlace && hasFilePlaceNear(name, this.root);
  }

  takesOnlyScalars(name: string): boolean {
    return takesOnlyScalars(this.follow(name)?.places ?? []);
  }

  /** Whether the schema has a use for this short text under this name. */
  takesText(name: string, text: string): boolean {
    return this.follow(name)?.places.some((place) => takesText(place, text)) === true;
  }

  /** Issues that explain some of the validator's. */
  explain(issues: readonly RawIssue[], input: unknown): Issue[] {
    return this.expectsFiles ? explainFilesInJson(issues, input, this.root) : [];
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

  /** Throws the error that text of this name would get. */
  private followStrictly(name: string): Destination {
    if (this.lastStrict?.name !== name) {
      this.lastStrict = { name, destination: followStrictly(name, this.root, this.nested) };
    }
    return this.lastStrict.destination;
  }

  private readKeys(name: string): string[] {
    return this.follow(name)?.keys ?? [bareName(name)];
  }
}
