import { Blob } from 'node:buffer';
import { haveSameContents, isPlainObject } from '../../checks/guards';
import type { Issue } from '../../errors';
import { bareName } from '../../form/grouping';
import type { KeysOf } from '../../form/name-keys';
import { memberOf } from '../../form/nesting';
import { isJsonType } from '../../media-types/media-type';
import { uncheckedFile } from '../files/unchecked';
import type { RawIssue } from '../issues';
import type { StandardSchema } from '../schema';
import { Converter, sentValuesIn } from './converter';
import {
  type Destination,
  expectsFile,
  follow,
  followStrictly,
  mayTakeFile,
  toPath,
} from './destination';
import { Expectation } from './expectation';
import { JsonReader } from './json-reader';
import { checkFilesBesideJson, explainFilesInJson, type RowFile } from './files/json-rows';
import { largestFileSize } from '../json-schema/choices';
import { type JsonSchema, mentionsFile, schemasIn } from '../json-schema/json-schema';
import { checkFile, sentFileOf, type SentForm, wantsFileTest } from './files/sent-files';
import { SentValue } from './sent-value';
import { toJsonSchema } from '../json-schema/validators';

/** The input for a schema, and the problems that were found on the way. */
export interface Coerced {
  value: unknown;
  issues: Issue[];
}

interface Analysis {
  root: Expectation;
  expectsFiles: boolean;
  hasOwnChecks: boolean;
  largestFileSize: number | undefined;
}

/** `parse` and a later mount make a `Coercion` for each request, so the work on a schema is cached. */
const analyses = new WeakMap<object, Analysis>();

/** The `coerce` option: turns what a form sends into what a schema expects. */
export class Coercion {
  readonly expectsFiles: boolean;
  /** Also true if it only has checks that might be meant for a file. */
  readonly mayTakeFiles: boolean;
  readonly largestFileSize: number | undefined;
  readonly keysOf: KeysOf = this.readKeys.bind(this);
  private readonly root: Expectation;

  constructor(
    schema: StandardSchema<unknown>,
    private readonly nested: boolean,
  ) {
    const analysis = analyses.get(schema) ?? analyse(jsonSchemaOf(schema));
    analyses.set(schema, analysis);
    this.root = analysis.root;
    this.expectsFiles = analysis.expectsFiles;
    this.mayTakeFiles = analysis.expectsFiles || analysis.hasOwnChecks;
    this.largestFileSize = analysis.largestFileSize;
  }

  fromForm(form: SentForm): Coerced {
    const { inputs, parsedBody, maxParts, views } = form;
    const converter = new Converter(new JsonReader(maxParts), this.nested, { parsedBody, views });
    const wantsFile = wantsFileTest(form, this.keysOf);
    const values: SentValue[] = [];
    const rowFiles: RowFile[] = [];
    let last: { name: string; destination: Destination } | undefined;
    inputs.forEach((input, index) => {
      const { fieldName: name } = input;
      const position = parsedBody === undefined ? index : NaN;
      if (input.kind === 'field') {
        const sent = new SentValue(name, input.value, position);
        sent.isJson = isJsonType(input.type);
        values.push(sent);
        return;
      }
      // The files of one input have one name.
      if (input.kind === 'file' && last?.name !== name) {
        last = { name, destination: followStrictly(name, this.root, this.nested) };
        if (last.destination.keys.length > 2) rowFiles.push({ name, keys: last.destination.keys });
      }
      const destination = last?.name === name ? last.destination : this.follow(name);
      if (!destination) return;
      const isWanted = wantsFile(destination);
      if (input.kind === 'file') {
        const issue = checkFile(input, destination, form);
        if (issue) converter.issues.push(issue);
        if (isWanted && form.isStored && !views) throw uncheckedFile(name, true);
      }
      const sent = sentFileOf(input, destination, position, isWanted);
      if (sent) values.push(sent);
    });
    if (rowFiles.length > 0) {
      checkFilesBesideJson(rowFiles, inputs, this.follow.bind(this), new JsonReader(maxParts));
    }
    const value = converter.convertRoot(values, this.root);
    for (const position of converter.jsonPositions) {
      const input = inputs[position];
      if (input?.kind === 'field') input.compact();
    }
    return { value, issues: converter.issues };
  }

  /**
   * Converts fields that an earlier schema or the application has changed. A missing field gets a
   * default only if the form agrees, because it may have been sent and then removed.
   */
  fromObject(fields: unknown, form: SentForm): Coerced {
    const issues: Issue[] = [];
    const wantsFile = wantsFileTest(form, this.keysOf);
    for (const input of form.inputs) {
      if (input.kind !== 'file') continue;
      const destination = followStrictly(input.fieldName, this.root, this.nested);
      const issue = checkFile(input, destination, form);
      if (issue) issues.push(issue);
      const kept = [toPath(destination.keys).reduce(memberOf, fields)].flat();
      if (wantsFile(destination) && !kept.some(isWebFile)) {
        throw uncheckedFile(input.fieldName, form.isStored === true);
      }
    }
    if (!isPlainObject(fields)) return { value: fields, issues };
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
    return { value, issues: [...issues, ...converter.issues] };
  }

  takesFile(name: string): boolean {
    return this.expectsFiles && expectsFile(this.follow(name)?.places);
  }

  mayTakeFile(name: string): boolean {
    return this.mayTakeFiles && mayTakeFile(this.follow(name)?.places);
  }

  /** Better words for some of the validator's issues with `input`. */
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
    return follow(new SentValue(name, undefined), this.root, this.nested);
  }

  private readKeys(name: string): string[] {
    return this.follow(name)?.keys ?? [bareName(name)];
  }
}

function analyse(jsonSchema: JsonSchema): Analysis {
  return {
    root: Expectation.of(jsonSchema),
    expectsFiles: mentionsFile(jsonSchema),
    hasOwnChecks: schemasIn(jsonSchema).some((schema) => schema['x-checked']),
    largestFileSize: largestFileSize(jsonSchema),
  };
}

function isWebFile(value: unknown): boolean {
  return value instanceof Blob || value instanceof globalThis.File;
}

function jsonSchemaOf(schema: StandardSchema<unknown>): JsonSchema {
  let jsonSchema: JsonSchema | undefined;
  try {
    jsonSchema = toJsonSchema(schema, { valibot: { errorMode: 'ignore' } });
  } catch (cause) {
    throw noJsonSchema(cause);
  }
  if (!jsonSchema) throw noJsonSchema();
  return jsonSchema;
}

function noJsonSchema(cause?: unknown): TypeError {
  return new TypeError(
    'The option "coerce" needs a schema that gives a Standard JSON Schema. Use a current zod (not ' +
      'zod/mini) or arktype, or wrap a valibot schema in toStandardJsonSchema() from ' +
      '@valibot/to-json-schema. With any other, leave "coerce" off and convert in the schema.',
    { cause },
  );
}
