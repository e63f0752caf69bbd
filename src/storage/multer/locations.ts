import { quote } from '../../errors';

/** Where an engine says that it stored a file. Undefined if it names no place. */
export function placeOf(file: object): string | undefined {
  const { bucket, key, path, filename } = file as Record<string, unknown>;
  return typeof (key ?? path) === 'string' ? [bucket, key, path, filename].join('\0') : undefined;
}

/** Notices when an engine has put two different files of one request in the same place. */
export class Places {
  private readonly digests = new Map<string, Buffer>();

  /** False if the place already holds other content, which this file has then replaced. */
  add(file: object, digest: Buffer): boolean {
    const place = placeOf(file);
    if (place === undefined) return true;
    const earlier = this.digests.get(place) ?? digest;
    this.digests.set(place, digest);
    return earlier.equals(digest);
  }
}

export function describeClash(filename: string): string {
  return `The file ${quote(filename)} was given the same stored name as another file of this request. Give each its own name.`;
}
