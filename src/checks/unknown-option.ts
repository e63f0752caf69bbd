/** Maps each of our options to the names that other libraries use for it. */
const OTHER_LIBRARIES_OPTIONS: readonly (readonly [names: string, ours: string, usage?: string])[] =
  [
    ['dest uploadDir destination', 'storage', 'storage: diskStorage({ directory })'],
    ['dest uploadDir destination tempFileDir', 'directory'],
    ['useTempFiles tempFileDir', 'storage', 'storage: tempStorage({ directory })'],
    ['fileWriteStreamHandler', 'storage'],
    ['limits abortOnLimit', 'limit', 'limit, maxFileSize, maxFiles or maxParts, each on its own'],
    ['maxTotalFileSize', 'limit'],
    ['fileSize', 'maxFileSize'],
    ['size fileSize maxFileSize', 'maxSize'],
    ['fieldSize', 'maxFieldSize'],
    ['maxFieldsSize', 'maxTotalFieldSize'],
    ['fileFilter filter', 'filterFile'],
    ['accept mimeTypes types', 'allowedMimeTypes'],
    ['accept mimeTypes allowedMimeTypes', 'types'],
    ['allowEmptyFiles', 'minFileSize', 'minFileSize: 1'],
    ['hashAlgorithm', 'hash'],
    ['parseNested', 'nested'],
    ['uriDecodeFileNames', 'decodeFilenames'],
    ['defCharset defParamCharset encoding', 'fallbackCharset'],
    ['uploadTimeout', 'idleTimeout'],
    ['preservePath', 'files', 'file.originalFilename, which always has the path'],
    [
      'keepExtensions preserveExtension filename',
      'storage',
      'storage: diskStorage({ directory, filename })',
    ],
  ];

const MAX_LISTED = 6;

export function unknownOption(
  owner: string,
  prefix: string,
  name: string,
  known: string[],
): TypeError {
  const meaning = likelyMeaning(name, known);
  const all =
    known.length <= MAX_LISTED ? `Its options are ${known.join(', ')}.` : 'See docs/options.md.';
  return new TypeError(
    `${owner} has no option "${prefix}${name}". ${meaning ? `Did you mean ${meaning}?` : all}`,
  );
}

export function likelyMeaning(name: string, known: string[]): string | undefined {
  const foreign = OTHER_LIBRARIES_OPTIONS.find(
    ([names, ours]) => names.split(' ').includes(name) && known.includes(ours),
  );
  if (foreign) return foreign[2] ?? foreign[1];
  const distanceTo = (option: string): number =>
    editDistance(name.toLowerCase(), option.toLowerCase());
  const [nearest] = known.toSorted((one, other) => distanceTo(one) - distanceTo(other));
  const tolerance = name.length < 5 ? 1 : 2 + Math.floor(name.length / 12);
  return nearest && distanceTo(nearest) <= tolerance ? nearest : undefined;
}

/** The Levenshtein distance. */
function editDistance(one: string, other: string): number {
  let row = Array.from({ length: other.length + 1 }, (_, index) => index);
  for (let at = 0; at < one.length; at++) {
    const next = [at + 1];
    for (let index = 0; index < other.length; index++) {
      const replacing = (row[index] ?? 0) + (one[at] === other[index] ? 0 : 1);
      next.push(Math.min(replacing, (row[index + 1] ?? 0) + 1, (next[index] ?? 0) + 1));
    }
    row = next;
  }
  return row[other.length] ?? 0;
}
