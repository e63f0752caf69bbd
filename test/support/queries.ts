import { field, file } from './bodies';

/** In the query, `@name` is a file and `@` alone an empty file input. */
export function partsOf(query) {
  return [...new URLSearchParams(query)].map(([name, value]) => {
    if (!value.startsWith('@')) return field(name, value);
    const type = value === '@' ? 'application/octet-stream' : 'image/png';
    return file(name, value.slice(1), value.slice(1), type);
  });
}

/** Writes each file in a value as `@name`. */
export const show = (fields) =>
  JSON.parse(
    JSON.stringify(fields, (_key, value) => {
      if (value instanceof File) return `@${value.name}`;
      return value?.kind === 'file' ? `@${value.filename}` : value;
    }),
  );
