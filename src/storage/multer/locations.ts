import { quote } from '../../errors';

/** Where an engine says that it stored a file. Undefined if it names no location. */
export function locationOf(file: object): string | undefined {
  const { bucket, key, path, filename } = file as Record<string, unknown>;
  return typeof (key ?? path) === 'string' ? [bucket, key, path, filename].join('\0') : undefined;
}

/** Notices when an engine has put two different files of one request in the same location. */
export class Locations {
  private readonly digests = new Map<string, Buffer>();

  /** False if the location already holds other content, which this file has then replaced. */
  add(file: object, digest: Buffer): boolean {
    const location = locationOf(file);
    if (location === undefined) return true;
    const earlier = this.digests.get(location) ?? digest;
    this.digests.set(location, digest);
    return earlier.equals(digest);
  }
}

export function describeClash(filename: string): string {
  return `The file ${quote(filename)} was given the same stored name as another file of this request. Give each its own name.`;
}
