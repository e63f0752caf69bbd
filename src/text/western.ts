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
/** The Mac, DOS and Central European code pages have letters where Windows-1252 has these signs. */
const ODD_WORD = /[A-Za-z][‚ƒ„†‡ˆ‰Š‹ŽŸ¢£¤¥³¹\x81\x8d\x8f\x90\x9d][a-z]{2}/;
const NOT_ASCII = /[\x80-\uffff]/;

/**
 * The sample starts at the word with the first byte that is not ASCII, and has this many bytes from
 * that byte.
 */
export const WESTERN_SAMPLE_SIZE = 64 * 1024;
export const WORD_BEGINNING_SIZE = 64;

/** Whether text that was decoded as Windows-1252 is clearly in another script or code page. */
export function isPlainlyNotWestern(text: string): boolean {
  const first = Math.max(text.search(NOT_ASCII), 0);
  const sample = text.slice(Math.max(first - WORD_BEGINNING_SIZE, 0), first + WESTERN_SAMPLE_SIZE);
  return isOtherScript(sample) || isOtherLatinPage(sample);
}

/**
 * Western accented letters come alone or in pairs, or belong to one language. Other scripts form
 * whole words from such bytes.
 */
function isOtherScript(sample: string): boolean {
  let high = 0;
  let foreign = 0;
  for (const [run] of sample.matchAll(/[\x80-\uffff]+/g)) {
    high += run.length;
    const isWord = run.length >= 3 && !WESTERN_RUN.test(run) && !/^(.)\1+$/.test(run);
    if (isWord || NEVER_WESTERN.test(run)) foreign += run.length;
  }
  return foreign >= 4 && foreign >= high / 3;
}

/** Keep this narrow: a wider rule rejected 2% of real Western texts. */
function isOtherLatinPage(sample: string): boolean {
  const words = [...new Set(sample.match(/[A-Za-z\x80-\uffff]+/g))];
  const accented = words.filter((word) => NOT_ASCII.test(word));
  const odd = accented.filter((word) => ODD_WORD.test(word));
  return odd.length >= 3 && odd.length * 5 >= accented.length;
}
