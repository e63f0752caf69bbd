/** The accented letters of each Western language, in lower case. */
const ALPHABETS = [
  'äöüßé',
  'àâçéèêëîïôùûüÿœæ',
  'áéíóúñü',
  'ãõáâàçéêíóôú',
  'àèéìòù',
  'åäöæøéšž',
  'áéíóúýþæöð',
  'äöõüšž',
];
const PUNCTUATION = '€„…‘’“”•–—™\xa0¡¢£¥§©ª«®°±²³µ¶·¹º»¼½¾¿×÷';
const WESTERN_RUN = new RegExp(
  `^(?:${ALPHABETS.map((letters) => `[${letters}${PUNCTUATION}]+`).join('|')})$`,
  'i',
);
/** Bytes that Windows-1252 leaves empty, and the one that begins katakana in Shift_JIS. */
const NEVER_WESTERN = /[\x81\x8d\x8f\x90\x9dƒ]/;
export const WESTERN_SAMPLE_SIZE = 64 * 1024;

/**
 * Whether text that was decoded as Windows-1252 is clearly in another script. Western accented
 * letters come alone or in pairs, or belong to one language. Other scripts form whole words from
 * such bytes.
 */
export function isPlainlyNotWestern(text: string): boolean {
  const start = Math.max(text.search(/[\x80-\uffff]/), 0);
  let high = 0;
  let foreign = 0;
  for (const [run] of text.slice(start, start + WESTERN_SAMPLE_SIZE).matchAll(/[\x80-\uffff]+/g)) {
    high += run.length;
    const isWord = run.length >= 3 && !WESTERN_RUN.test(run) && !/^(.)\1+$/.test(run);
    if (isWord || NEVER_WESTERN.test(run)) foreign += run.length;
  }
  return foreign >= 4 && foreign >= high / 3;
}
