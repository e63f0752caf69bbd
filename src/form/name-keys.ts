/** Reads a field name as a path. `[]` is the key `''`. */
export type KeysOf = (name: string) => string[];

const PATH = /^[^.[\]]+(?:\.[^.[\]]+|\[[^[\]]*\])+$/;
const KEY = /\[([^\]]*)\]|[^.[]+/g;

/** Splits `a[0].b` at its brackets and dots. Any other name is one key. */
export function splitKeys(name: string): string[] {
  if (!PATH.test(name)) return [name];
  return Array.from(name.matchAll(KEY), ([whole, inBrackets]) => inBrackets ?? whole);
}

/** Whether a sent name is the wanted one, or an item of it. A wanted `[]` stands for any index. */
export function matchesKeys(wanted: readonly string[], sent: readonly string[]): boolean {
  if (sent.length < wanted.length || sent.length > wanted.length + 1) return false;
  return sent.every((key, at) => (wanted[at] ? key === wanted[at] : /^\d*$/.test(key)));
}
