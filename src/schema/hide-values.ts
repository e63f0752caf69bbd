/** A repeated name gives a list, whose items a message may quote too. */
const MAX_ITEMS = 20;

/** Some validators quote a field's value in their message. That may be a password, and messages get logged. */
export function hideValues(message: string, values: readonly unknown[]): string {
  if (!/["'`]/.test(message)) return message;
  const texts = values
    .flatMap((value): unknown[] => (Array.isArray(value) ? value.slice(0, MAX_ITEMS) : [value]))
    .filter((value) => typeof value === 'string')
    .flatMap((text) => [text, text.trim()])
    .filter((text) => text !== '' && text.length < message.length);
  let result = message;
  for (const text of new Set(texts)) {
    for (const quoted of [JSON.stringify(text), `"${text}"`, `'${text}'`, `\`${text}\``]) {
      result = result.replaceAll(quoted, '"…"');
    }
  }
  return result;
}
