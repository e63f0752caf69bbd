import { describeSize } from '../errors';
import { splitKeys } from '../form/name-keys';
import { allowsType } from '../media-types/media-type';
import type { Settings } from '../options/settings';
import type { CheckedRule } from '../rules/file-rules';
import type { Schema } from './input-schema';

/** A file rule, narrowed by the limits of the whole form. */
export interface FileField {
  name: string;
  required: boolean;
  isList: boolean;
  maxCount: number;
  minSize: number;
  maxSize: number;
  /** Undefined if any type is allowed. */
  types: readonly string[] | undefined;
  extensions: readonly string[] | undefined;
}

const ANY_FILE = { required: false, maxCount: 1, minSize: 0, maxSize: Infinity };

/** Undefined if the form takes no file under this name. */
export function fileFieldNamed(name: string, settings: Settings): FileField | undefined {
  const rule: Omit<CheckedRule, 'name' | 'pattern'> | undefined = settings.files
    ? settings.files.ruleFor(name)
    : ANY_FILE;
  const isUndeclared = !settings.files && settings.schema && !settings.coercion?.mayTakeFile(name);
  if (!rule || isUndeclared) return undefined;
  return {
    name,
    required: rule.required,
    isList: rule.maxCount > 1,
    maxCount: Math.min(rule.maxCount, settings.maxFiles),
    minSize: Math.max(rule.minSize, settings.minFileSize),
    maxSize: Math.min(rule.maxSize, settings.maxFileSize, settings.limit),
    types: commonTypes(rule.types, settings.allowedMimeTypes),
    extensions: rule.extensions,
  };
}

/** The types that both lists allow. */
export function commonTypes(
  one: readonly string[] | undefined,
  other: readonly string[] | undefined,
): readonly string[] | undefined {
  if (!one || !other) return one ?? other;
  const inBoth = (type: string): boolean => allowsType(one, type) && allowsType(other, type);
  return [...new Set([...one, ...other])].filter(inBoth);
}

export function schemaOfFiles(field: FileField): Schema {
  const { isList, required, maxCount } = field;
  if (!isList) return schemaOfFile(field);
  return {
    type: 'array',
    items: schemaOfFile(field),
    ...(required && { minItems: 1 }),
    maxItems: maxCount,
    description: [`Up to ${maxCount} files.`, ...sentencesAbout(field, 'Each at')].join(' '),
  };
}

/** Whether its name has `[]` in the middle. */
export function isInRows({ name }: FileField): boolean {
  return name.includes('[]');
}

/** The field that holds its rows. */
export function listOf({ name }: FileField): string {
  return splitKeys(name)[0] ?? name;
}

export function describeRowFiles(field: FileField): string {
  const { name, required, maxCount } = field;
  return [
    `Send a row's file as a part named by the row's index, such as \`${name.replaceAll('[]', '[0]')}\`.`,
    `${required ? 'At least one, and up' : 'Up'} to ${maxCount} in all rows together.`,
    ...sentencesAbout(field, 'Each at'),
  ].join(' ');
}

/** OpenAPI counts the length of binary content in bytes. */
export function schemaOfFile(field: FileField): Schema {
  const { types = [], minSize, maxSize } = field;
  const isOneType = types.length === 1 && !types[0]?.endsWith('*');
  return {
    type: 'string',
    format: 'binary',
    ...(isOneType && { contentMediaType: types[0] }),
    ...(minSize > 0 && { minLength: minSize }),
    ...(maxSize < Infinity && { maxLength: maxSize }),
    description: sentencesAbout(field, 'At').join(' '),
  };
}

function describeType(type: string, all: readonly string[]): string {
  const lacksSvg = type === 'image/*' && !allowsType(all, 'image/svg+xml');
  return `\`${type}\`${lacksSvg ? ' (except SVG)' : ''}`;
}

function sentencesAbout(
  { types, extensions, minSize, maxSize }: FileField,
  opening: string,
): string[] {
  return [
    // Descriptions are Markdown, where a bare `*` starts emphasis.
    types
      ? `Types: ${types.map((type) => describeType(type, types)).join(', ') || 'none'}.`
      : 'Any type.',
    extensions ? `Extensions: ${extensions.join(', ') || 'none'}.` : [],
    minSize > 0 ? `${opening} least ${describeSize(minSize)}.` : [],
    maxSize < Infinity ? `${opening} most ${describeSize(maxSize)}.` : [],
  ].flat();
}
