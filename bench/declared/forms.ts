// The declared forms, and multer with the same checks written by hand.
import type { Request, RequestHandler } from 'express';
import { filetypemime } from 'magic-bytes.js';
import multer from 'multer';
import { diskStorage, multipart } from 'partwise/core';
import { z } from 'zod';

const TYPES = ['image/jpeg', 'image/png'];
const MAX_SIZE = 2 * 1024 * 1024;

/** `number` is a plain number for partwise, which coerces, and `z.coerce.number()` for multer. */
export const FORMS = {
  avatar: {
    maxCount: 1,
    schema: (number: z.ZodType<number>) =>
      z.object({ name: z.string().min(1), email: z.string(), age: number }),
  },
  rows: {
    maxCount: 1,
    schema: (number: z.ZodType<number>) =>
      z.object({
        rows: z.array(z.object({ title: z.string().min(1), count: number, price: number })),
      }),
  },
  gallery: { maxCount: 50, schema: () => z.object({}) },
};

export type FormName = keyof typeof FORMS;

export interface Subject {
  middleware: RequestHandler;
  /** The valid fields, and the size of each file. */
  read(req: Request): [fields: unknown, sizes: number[]];
}

/** Without a `directory`, files stay in memory. */
export const SUBJECTS = {
  partwise(name: FormName): Subject {
    const { schema, maxCount } = FORMS[name];
    const upload = multipart({
      files: { images: { maxCount, maxSize: MAX_SIZE, types: TYPES } },
      schema: schema(z.number()),
      nested: true,
      verifyContent: true,
    });
    return {
      middleware: upload,
      read(req) {
        const form = upload.read(req);
        return [form.fields, form.allFiles().map((file) => file.data.length)];
      },
    };
  },

  multer(name: FormName): Subject {
    const schema = FORMS[name].schema(z.coerce.number());
    const upload = multer({
      limits: { fileSize: MAX_SIZE },
      fileFilter: (_req, file, done) => done(null, TYPES.includes(file.mimetype)),
    });
    const verify = ({ buffer, mimetype }: Express.Multer.File): number => {
      if (filetypemime(buffer.subarray(0, 4100)).includes(mimetype)) return buffer.length;
      throw new Error('The content does not match the type.');
    };
    return {
      middleware: upload.array('images', FORMS[name].maxCount),
      read: (req) => [
        schema.parse(req.body),
        (req.files as unknown as Express.Multer.File[]).map(verify),
      ],
    };
  },

  'partwise with z.file()'(name: FormName, directory?: string): Subject {
    const { schema, maxCount } = FORMS[name];
    const images = z.array(z.file().max(MAX_SIZE).mime(TYPES)).max(maxCount);
    const upload = multipart({
      schema: schema(z.number()).extend({ images }),
      storage: directory === undefined ? undefined : diskStorage({ directory }),
    });
    return {
      middleware: upload,
      read(req) {
        const { images: files, ...fields } = upload.read(req).fields as {
          images: { size: number }[];
        };
        return [fields, files.map((file) => file.size)];
      },
    };
  },

  'multer with a filter'(name: FormName, directory?: string): Subject {
    const schema = FORMS[name].schema(z.coerce.number());
    const upload = multer({
      dest: directory,
      limits: { fileSize: MAX_SIZE },
      fileFilter: (_req, file, done) => done(null, TYPES.includes(file.mimetype)),
    });
    return {
      middleware: upload.array('images', FORMS[name].maxCount),
      read: (req) => [
        schema.parse(req.body),
        (req.files as unknown as Express.Multer.File[]).map((file) => file.size),
      ],
    };
  },
};
