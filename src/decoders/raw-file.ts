import { aString, aTypeList, checkOptions } from '../checks/option-checks';
import { matchesType } from '../media-types/media-type';
import { decodeAs } from '../text/charset';
import { BUILT_IN, type Decoder } from './decoder';

/** The options of {@link rawFile}. */
export interface RawFileOptions {
  /**
   * The name of the field that gets the file.
   * @default 'file'
   */
  fieldName?: string;
  /**
   * The media types to read, exact or as `image/*`.
   * @default ['application/octet-stream']
   */
  types?: readonly string[];
}

/**
 * Reads a whole body, such as `image/jpeg`, as one file. The filename comes from the request's
 * Content-Disposition header.
 *
 * @example
 * const upload = multipart({ decoders: [rawFile({ fieldName: 'photo', types: ['image/*'] })] });
 */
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
