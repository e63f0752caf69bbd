import type { Input } from '../../../form/form';
import type { KeysOf } from '../../../form/name-keys';
import { MAX_NESTING } from '../../../form/nesting';
import { toPath } from '../destination';

type Path = readonly (string | number)[];

/** Says where a form has text. Each index is built once, and only if it is needed. */
export class SentTexts {
  private names: Set<string> | undefined = undefined;
  private paths: { ofTextOrGroup: Set<string>; ofJson: Set<string> } | undefined = undefined;

  constructor(
    private readonly inputs: readonly Input[],
    private readonly keysOf: KeysOf,
  ) {}

  /** Even a blank counts. */
  hasName(name: string): boolean {
    this.names ??= new Set(
      this.inputs.flatMap((one) => (one.kind === 'field' ? one.fieldName : [])),
    );
    return this.names.has(name);
  }

  hasTextAtOrInside(path: Path): boolean {
    return this.indexPaths().ofTextOrGroup.has(idOf(path));
  }

  hasJsonAround(path: Path): boolean {
    const { ofJson } = this.indexPaths();
    return idsUpTo(path).some((id) => ofJson.has(id));
  }

  private indexPaths(): NonNullable<SentTexts['paths']> {
    if (this.paths) return this.paths;
    const paths = { ofTextOrGroup: new Set<string>(), ofJson: new Set<string>() };
    for (const input of this.inputs) {
      if (input.kind !== 'field' || input.value === '') continue;
      const path = toPath(this.keysOf(input.fieldName));
      for (const id of idsUpTo(path)) paths.ofTextOrGroup.add(id);
      if (looksLikeJson(input.value)) paths.ofJson.add(idOf(path));
    }
    return (this.paths = paths);
  }
}

export function looksLikeJson(text: string): boolean {
  return /^\s*[[{]/.test(text);
}

/** A path as a key for a Map or a Set. */
export function idOf(path: Path): string {
  return JSON.stringify(path.map(String));
}

/** The ids of the groups that a path is in, outermost first, and then its own. */
export function idsUpTo(path: Path): string[] {
  return path.slice(0, MAX_NESTING + 2).map((_key, at) => idOf(path.slice(0, at + 1)));
}
