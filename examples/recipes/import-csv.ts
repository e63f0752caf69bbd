// Imports a large CSV file. It waits in `tempStorage` until all fields are valid, and then its rows
// are streamed. It reads Unicode, and Excel's plain "CSV" format as Western users save it.
// Put this router before the global line, `app.use(multipart('10mb'))`, which would stop at 10mb.
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { CsvError, type Info, parse } from 'csv-parse';
import { Router } from 'express';
import multipart, { MultipartError, tempStorage } from 'partwise';
import { z } from 'zod';

const upload = multipart({
  storage: tempStorage(),
  files: { csv: { required: true, maxSize: '500mb', extensions: ['csv', 'tsv', 'txt'] } },
  schema: z.object({ currency: z.enum(['EUR', 'USD']) }),
});

const row = z.object({ name: z.string().min(1), cents: z.string().regex(/^\d{1,9}$/) });

// Your database. Use a transaction, so that a bad row undoes the ones before it.
declare function saveRow(values: z.infer<typeof row>): Promise<void>;

function invalidCsv(message: string): MultipartError {
  return new MultipartError('INVALID_FORM', message, { fieldName: 'csv' });
}

export const imports = Router().post('/imports', upload, async (req, res) => {
  const { fields, files } = upload.read(req);
  // Excel's plain CSV names no charset. Choose it by the user's locale, such as windows-1250 for Czech.
  const open = (): Readable => files.csv.textStream({ fallbackCharset: 'windows-1252' });
  const [beginning = ''] = (await open().take(1).toArray()) as string[];
  // Excel may name the separator in a line of its own.
  const named = /^"?sep=(.)"?[\r\n]/i.exec(beginning)?.[1];
  const parser = parse({
    delimiter: named ?? /[,;\t]/.exec(beginning)?.[0],
    from_line: named ? 2 : 1,
    record_delimiter: ['\r\n', '\n', '\r'],
    columns: (names: string[]) => names.map((name) => name.toLowerCase()),
    trim: true,
    skip_empty_lines: true,
    skip_records_with_empty_values: true,
    info: true,
    max_record_size: 100_000,
  });
  try {
    await pipeline(open(), parser, async () => {
      // Without this option, pipeline can report an AbortError instead of your error.
      const records = parser.iterator({ destroyOnReturn: false });
      for await (const { record, info } of records as AsyncIterable<{
        record: unknown;
        info: Info;
      }>) {
        const { data } = row.safeParse(record);
        if (!data) throw invalidCsv(`Line ${info.lines} needs a name and a number of cents.`);
        await saveRow(data);
      }
    });
  } catch (error) {
    throw error instanceof CsvError
      ? invalidCsv(`Line ${String(error.lines)} is not valid CSV.`)
      : error;
  }
  res.json({ rows: parser.info.records, currency: fields.currency });
});
