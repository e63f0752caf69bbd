import type { Hash } from 'node:crypto';
import { drain, type NextChunk } from '../bytes/chunks';
import type { MultipartError } from '../errors';
import type { FileInfo } from '../form/file-info';
import { listedName } from '../media-types/aliases';
import { matchesType } from '../media-types/media-type';
import type { Faults } from './all-errors';
import type { CheckedRule, DeclaredFiles } from './file-rules';
import * as refusals from './rule-errors';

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
}

/** Holds the parts of one form to its counts, sizes and file rules, while their bytes arrive. */
export class LimitChecker {
  /** With `allErrors`: the rules that have been broken. Without it, the first is thrown. */
  faults: Faults | undefined = undefined;
  /** Why the current part is being thrown away, if it is. */
  partFault: MultipartError | undefined = undefined;
  /** Bytes of the current part so far. */
  size = 0;
  /** The most that the current part may have. */
  maxSize = 0;
  /** Bytes of the text fields before the current part, with their names. */
  private textSize = 0;
  private minSize = 0;
  private fieldName = '';
  private file: FileInfo | undefined = undefined;
  private fieldCount = 0;
  private fileCount = 0;
  private rulesWithText: Set<CheckedRule> | undefined = undefined;
  private countsByRule: Map<CheckedRule, number> | undefined = undefined;

  constructor(private readonly settings: FormLimits) {}

  get textSoFar(): number {
    return this.textSize + (this.file || this.partFault ? 0 : this.size);
  }

  beginField(fieldName: string, nameSize: number): void {
    const { maxFields, maxFieldSize, maxTotalFieldSize, files } = this.settings;
    const rule = files?.ruleFor(fieldName);
    if (rule) (this.rulesWithText ??= new Set()).add(rule);
    this.textSize += nameSize;
    this.fieldName = fieldName;
    this.file = this.partFault = undefined;
    this.size = 0;
    this.maxSize = Math.min(maxFieldSize, maxTotalFieldSize - this.textSize);
    if (++this.fieldCount > maxFields) {
      this.refusePart(refusals.tooManyFields(fieldName, maxFields));
    } else if (this.maxSize < 0) this.refusePart(this.tooLarge());
  }

  /** Gives the file with the name of its type as the lists have it. */
  beginFile(sent: FileInfo, isCounted = true): FileInfo {
    const { maxFiles, maxFileSize, minFileSize, allowedMimeTypes } = this.settings;
    this.file = sent;
    this.partFault = undefined;
    this.size = 0;
    try {
      const rule = this.admitByRule(sent);
      if (isCounted && ++this.fileCount > maxFiles) throw refusals.tooManyFiles(sent, maxFiles);
      this.file = asListed(sent, rule?.types, allowedMimeTypes);
      this.maxSize = Math.min(maxFileSize, rule?.maxSize ?? Infinity);
      this.minSize = Math.max(minFileSize, rule?.minSize ?? 0);
    } catch (fault) {
      this.refusePart(fault as MultipartError);
    }
    return this.file;
  }

  /** A part has one fault at most. */
  refusePart(fault: MultipartError): void {
    if (this.partFault) return;
    this.record(fault);
    this.partFault = fault;
    this.maxSize = Infinity;
  }

  /** Whether there is a list of types for this file, and every such list admits it. */
  lists(file: FileInfo): boolean {
    const { files, allowedMimeTypes } = this.settings;
    const lists = [files?.ruleFor(file.fieldName)?.types, allowedMimeTypes].filter(
      (list) => list !== undefined,
    );
    return lists.length > 0 && lists.every((list) => listedName(list, file) !== undefined);
  }

  count(bytes: number): void {
    this.size += bytes;
    if (this.size > this.maxSize) this.refusePart(this.tooLarge());
  }

  endPart(): void {
    if (this.file) {
      if (this.size < this.minSize) this.refusePart(refusals.fileTooSmall(this.file, this.minSize));
    } else {
      if (!this.partFault) this.textSize += this.size;
      this.size = 0;
    }
  }

  /** The current part's content, counted and ended as it is read. It fails if the part does. */
  meter(nextChunk: NextChunk, hash?: Hash): NextChunk {
    return async () => {
      const chunk = await nextChunk();
      if (chunk) this.count(chunk.length);
      else this.endPart();
      if (this.partFault) {
        if (chunk) await drain(nextChunk);
        throw this.partFault;
      }
      if (chunk) hash?.update(chunk);
      return chunk;
    };
  }

  endForm(): void {
    if (!this.settings.files) return;
    for (const rule of this.settings.files.rules.values()) {
      if (rule.required && !this.countsByRule?.has(rule)) {
        this.record(refusals.missingFile(rule.name, this.rulesWithText?.has(rule)));
      }
    }
  }

  private record(fault: MultipartError): void {
    if (!this.settings.allErrors) throw fault;
    if (this.faults) this.faults.push(fault);
    else this.faults = [fault];
  }

  private admitByRule(file: FileInfo): CheckedRule | undefined {
    const { files } = this.settings;
    if (!files) return undefined;
    const rule = files.ruleFor(file.fieldName);
    if (!rule) throw refusals.unexpectedFile(file, [...files.rules.keys()]);
    this.countsByRule ??= new Map();
    const count = (this.countsByRule.get(rule) ?? 0) + 1;
    if (count > rule.maxCount) throw refusals.tooManyFilesInField(file, rule.maxCount);
    this.countsByRule.set(rule, count);
    return rule;
  }

  private tooLarge(): MultipartError {
    const { maxFieldSize, maxTotalFieldSize } = this.settings;
    if (this.file) return refusals.fileTooLarge(this.file, this.maxSize);
    if (this.maxSize === maxFieldSize) return refusals.fieldTooLarge(this.fieldName, maxFieldSize);
    return refusals.fieldsTooLarge(maxTotalFieldSize, this.fieldName);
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
    if (name === undefined) throw refusals.typeNotAllowed(file, list);
    return name;
  });
  const type = names.find((name) => lists.every((list) => matchesType(list, name))) ?? names[0];
  return type === undefined || type === file.type ? file : { ...file, type };
}
