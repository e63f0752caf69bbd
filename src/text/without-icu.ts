// A Node that is built without full ICU, as Alpine's is, has decoders only for UTF-8 and UTF-16, and
// does not say what other labels mean. iconv-lite then reads the common ones.

const ALIASES: readonly (readonly [labels: RegExp, charset: string])[] = [
  [/^(?:(?:us-)?ascii|l(?:atin)?1|iso[-_]?8859-?1(?::1987)?|cp819)$/, 'windows-1252'],
  [/^(?:l(?:atin)?5|iso[-_]?8859-?9)$/, 'windows-1254'],
  [/^(?:tis-620|iso[-_]?8859-?11|windows-874)$/, 'windows-874'],
  [/^(?:shift[-_]jis|(?:x-)?sjis|ms932|ms_kanji|windows-31j)$/, 'shift_jis'],
  [/^(?:(?:x-)?gbk|gb_?2312)$/, 'gbk'],
  [/^(?:ks_c_5601-1987|windows-949)$/, 'euc-kr'],
  [/^big5-hkscs$/, 'big5'],
  [/^cp866$/, 'ibm866'],
  [/^l(?:atin)?2$/, 'iso-8859-2'],
  [/^(?:x-cp|cp|windows-)(125[0-8])$/, 'windows-$1'],
  [/^iso[-_]?8859-?([2-8]|1[0345])$/, 'iso-8859-$1'],
  [/^(?:koi8-r|euc-jp|gb18030|macintosh)$/, '$&'],
];

/** The standard name for a label in lower case. */
export function charsetWithoutIcu(label: string): string | undefined {
  const [labels, charset] = ALIASES.find(([pattern]) => pattern.test(label)) ?? [];
  return labels && charset && label.replace(labels, charset);
}

/** In Windows' code pages, the standard reads an unassigned byte up to 0x9F as a control character. */
export function withControls(text: string, bytes: Buffer): string {
  return text.replace(/\ufffd/g, (unknown, at: number) => {
    const byte = bytes[at] ?? 0xff;
    return byte <= 0x9f ? String.fromCharCode(byte) : unknown;
  });
}
