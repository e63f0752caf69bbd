import type { Hash } from 'node:crypto';
import { drain, type NextChunk } from '../bytes/chunks';
import type { MultipartError } from '../errors';
import type { Field } from '../form/field';
import type { FileInfo } from '../form/file-info';
import { listedName } from '../media-types/aliases';
import { allowsType, OCTET_STREAM } from '../media-types/media-type';
import type { DebugLog } from '../platform/debug-log';
import type { CheckedRule, DeclaredFiles } from './file-rules';
import type { Coercion } from '../schema/coercion/coercion';
import type { RuleErrors } from '../schema/issues';
import * as ruleErrors from './rule-errors';

export interface FormLimits {
  readonly maxFiles: number;
  readonly maxFields: number;
  readonly maxFileSize: number;
  readonly minFileSize: number;
  readonly maxFieldSize: number;
  readonly maxTotalFieldSize: number;
  readonly allowedMimeTypes?: readonly string[];
  readonly files?: DeclaredFiles;
  readonly allErrors?: boolean;
  readonly coercion?: Coercion;
}

/** Checks the parts of one form against the limits and file rules, while their bytes arrive. */
export class LimitChecker {
  /** With `allErrors`: the rules that have been broken. Without it, the first is thrown. */
  errors: RuleErrors | undefined = undefined;
  /** Why the current part is being thrown away, if it is. */
  partError: MultipartError | undefined = undefined;
  /** Bytes of the current part so far. */
  size = 0;
  /** The largest size that the current part may have. */
  maxSize = 0;
  /** Bytes of the text fields before the current part, with their names. */
  private textSize = 0;
  private minSize = 0;
  private fieldName = '';
  private fieldType = '';
  private file: FileInfo | undefined = undefined;
  private fieldCount = 0;
  private fileCount = 0;
  private rulesWithText: Map<CheckedRule, ruleErrors.TextSource> | undefined = undefined;
  private countsByRule: Map<CheckedRule, number> | undefined = undefined;

  constructor(
    private readonly settings: FormLimits,
    private readonly debug?: DebugLog,
  ) {}

  get textSoFar(): number {
    return this.textSize + (this.file || this.partError ? 0 : this.size);
  }

  beginField(
    fieldName: string,
    nameSize: number,
    type = 'text/plain',
    source: ruleErrors.TextSource = 'multipart',
  ): void {
    const { maxFields, maxFieldSize, maxTotalFieldSize, files } = this.settings;
    const rule = files?.ruleFor(fieldName);
    if (rule) (this.rulesWithText ??= new Map()).set(rule, source);
    this.textSize += nameSize;
    this.fieldName = fieldName;
    this.fieldType = type;
    this.file = this.partError = undefined;
    this.size = 0;
    this.maxSize = Math.min(maxFieldSize, maxTotalFieldSize - this.textSize);
    if (++this.fieldCount > maxFields) {
      this.rejectPart(ruleErrors.tooManyFields(fieldName, maxFields));
    } else if (this.maxSize < 0) this.rejectPart(this.tooLarge());
  }

  /** Checks a field that has been decoded already. */
  checkField({ fieldName, value, type, headers }: Field): void {
    const source = 'content-disposition' in headers ? 'multipart' : 'another body';
    this.beginField(fieldName, Buffer.byteLength(fieldName), type, source);
    this.count(Buffer.byteLength(value));
    this.endPart();
  }

  /**
   * Checks a file's count and type. Returns the file, with its type spelled as in the list that
   * allowed it.
   */
  beginFile(sent: FileInfo, isCounted = true): FileInfo {
    const { maxFiles, maxFileSize, minFileSize, allowedMimeTypes, coercion } = this.settings;
    this.file = sent;
    this.partError = undefined;
    this.size = 0;
    try {
      const rule = this.admitByRule(sent);
      if (isCounted && ++this.fileCount > maxFiles) throw ruleErrors.tooManyFiles(sent, maxFiles);
      if (rule?.extensions) checkExtension(sent, rule.extensions);
      const file = asListed(sent, rule?.types, allowedMimeTypes);
      this.file = asListedInSchema(file, coercion?.typesOf(sent.fieldName));
      this.maxSize = Math.min(maxFileSize, rule?.maxSize ?? Infinity);
      this.minSize = Math.max(minFileSize, rule?.minSize ?? 0);
    } catch (error) {
      this.rejectPart(error as MultipartError);
    }
    return this.file;
  }

  /** A part has one error at most. */
  rejectPart(error: MultipartError): void {
    if (this.partError) return;
    this.record(error);
    this.partError = error;
    this.maxSize = Infinity;
  }

  /**
   * Whether there is a list of types for this file, and every such list allows it. The schema's list
   * counts only if there is no other.
   */
  isAllowedByTypeLists(file: FileInfo): boolean {
    const { files, allowedMimeTypes, coercion } = this.settings;
    const lists = [files?.ruleFor(file.fieldName)?.types, allowedMimeTypes].filter(
      (list) => list !== undefined,
    );
    const inSchema = lists.length === 0 ? coercion?.typesOf(file.fieldName) : undefined;
    // A file with no type passes such a schema as it is, so it must not get another.
    if (inSchema && !inSchema.includes(OCTET_STREAM)) lists.push(inSchema);
    return lists.length > 0 && lists.every((list) => listedName(list, file) !== undefined);
  }

  count(bytes: number): void {
    this.size += bytes;
    if (this.size > this.maxSize) this.rejectPart(this.tooLarge());
  }

  endPart(): void {
    if (this.file) this.debug?.part('file', this.file.fieldName, this.file.type, this.size);
    else this.debug?.part('field', this.fieldName, this.fieldType, this.size);

    if (this.file) {
      if (this.size < this.minSize) {
        this.rejectPart(ruleErrors.fileTooSmall(this.file, this.minSize));
      }
    } else {
      if (!this.partError) this.textSize += this.size;
      this.size = 0;
    }
  }

  /**
   * Wraps the current part's reader, to count and hash the bytes. It throws if the part breaks a
   * limit.
   */
  meter(nextChunk: NextChunk, hash?: Hash): NextChunk {
    return async () => {
      const chunk = await nextChunk();
      if (chunk) this.count(chunk.length);
      else this.endPart();
      if (this.partError) {
        if (chunk) await drain(nextChunk);
        throw this.partError;
      }
      if (chunk) hash?.update(chunk);
      return chunk;
    };
  }

  endForm(): void {
    if (!this.settings.files) return;
    for (const rule of this.settings.files.rules.values()) {
      if (rule.required && !this.countsByRule?.has(rule)) {
        this.record(ruleErrors.missingFile(rule.name, this.rulesWithText?.get(rule)));
      }
    }
  }

  private record(error: MultipartError): void {
    if (!this.settings.allErrors) throw error;
    this.debug?.brokenRule(error);
    if (this.errors) this.errors.push(error);
    else this.errors = [error];
  }

  private admitByRule(file: FileInfo): CheckedRule | undefined {
    const { files, coercion } = this.settings;
    if (!files) return undefined;
    const rule = files.ruleFor(file.fieldName);
    if (!rule) {
      const meant = files.withIndexes().ruleFor(file.fieldName);
      if (meant) throw ruleErrors.indexedFile(file, meant.name);
      if (coercion?.mayTakeFile(file.fieldName)) throw ruleErrors.noRuleForSchemaFile(file);
      if (coercion?.mayBeUntypedJson(file)) throw ruleErrors.untypedJson(file);
      throw ruleErrors.unexpectedFile(file, [...files.rules.keys()]);
    }
    this.countsByRule ??= new Map();
    const count = (this.countsByRule.get(rule) ?? 0) + 1;
    if (count > rule.maxCount) throw ruleErrors.tooManyFilesInField(file, rule.maxCount);
    this.countsByRule.set(rule, count);
    return rule;
  }

  private tooLarge(): MultipartError {
    const { maxFieldSize, maxTotalFieldSize } = this.settings;
    if (this.file) return ruleErrors.fileTooLarge(this.file, this.maxSize);
    if (this.maxSize === maxFieldSize) {
      return ruleErrors.fieldTooLarge(this.fieldName, maxFieldSize);
    }
    return ruleErrors.fieldsTooLarge(maxTotalFieldSize, this.fieldName);
  }
}

/** It compares the end of the name, so that `tar.gz` works too. A leading dot starts no extension. */
function checkExtension(file: FileInfo, allowed: readonly string[]): void {
  const name = file.filename.slice(1).toLowerCase();
  if (!allowed.some((one) => name.endsWith(`.${one}`))) {
    throw ruleErrors.extensionNotAllowed(file, allowed);
  }
}

function asListed(
  file: FileInfo,
  own: readonly string[] | undefined,
  general: readonly string[] | undefined,
): FileInfo {
  if (!own && !general) return file;
  const lists = [own, general].filter((list) => list !== undefined);
  const names = lists.map((list) => {
    const name = listedName(list, file);
    if (name === undefined) throw ruleErrors.typeNotAllowed(file, list);
    return name;
  });
  const type = names.find((name) => lists.every((list) => allowsType(list, name))) ?? names[0];
  return type === undefined || type === file.type ? file : { ...file, type };
}

/** Unlike a rule's list, the schema's rejects nothing here. The schema does that, in its own words. */
function asListedInSchema(file: FileInfo, list: readonly string[] | undefined): FileInfo {
  const type = list && listedName(list, file);
  return type === undefined || type === file.type ? file : { ...file, type };
}
