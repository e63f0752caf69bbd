import { aString, aTypeList, checkOptions } from '../checks/option-checks';
import { matchesType } from '../media-types/media-type';
import { decodeAs } from '../text/charset';
import { BUILT_IN, type Decoder } from './decoder';

/** The options of {@link rawFile}. */
export interface RawFileOptions {
  /** The field that the file appears under. Default `'file'`. */
  fieldName?: string;
  /** The body types to read, exact or as `image/*`. Default `['application/octet-stream']`. */
  types?: readonly string[];
}

/** Reads a bare body, such as `image/jpeg`, as one file. A Content-Disposition header names it. */
export function rawFile(options: RawFileOptions = {}): Decoder {
  const given = checkOptions(options, { fieldName: aString, types: aTypeList }, 'rawFile()');
  const { fieldName = 'file', types = ['application/octet-stream'] } = given;
  return {
    [BUILT_IN]: { is: 'raw file', fieldName, types },
    matches: (type) => matchesType(types, type),
    // eslint-disable-next-line @typescript-eslint/require-await -- the interface is async
    async *decode({ headers, content }) {
      yield {
        fieldName,
        content,
        headers: {
          'content-type': headers['content-type'],
          'content-disposition': asUtf8(headers['content-disposition']),
        },
      };
    },
  };
}

/** Node reads header bytes as Latin-1, but clients put UTF-8 filenames there. */
function asUtf8(header: string | undefined): string | undefined {
  if (header === undefined || /[\u0100-\uffff]/.test(header)) return header;
  return decodeAs(Buffer.from(header, 'latin1'), 'utf-8') ?? header;
}
