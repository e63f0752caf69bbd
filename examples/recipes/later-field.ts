// Names a file after a field that may come later in the form. With `stagedStorage`, the naming
// callback runs after the whole form has been checked.
import type { IncomingMessage } from 'node:http';
import { Router } from 'express';
import multipart, { diskStorage, stagedStorage } from 'partwise';
import { z } from 'zod';

type InvoiceRequest = IncomingMessage & { invoice?: string };

const upload = multipart({
  files: { scan: { required: true, types: ['application/pdf'] } },
  // The field becomes a path, so it must not contain a slash or a dot.
  schema: z.object({
    invoice: z
      .string()
      .trim()
      .regex(/^\d{1,12}$/),
  }),
  // A naming callback gets the fields as sent, here without the trim. So pass on the checked value.
  validateForm(form, req: InvoiceRequest) {
    req.invoice = form.fields.invoice;
  },
  storage: stagedStorage(
    diskStorage<InvoiceRequest>({
      directory: 'invoices',
      filename: (_file, { req }) => `${String(req.invoice)}.pdf`,
    }),
  ),
});

export const invoices = Router().post('/invoices', upload, (req, res) => {
  res.json({ invoice: upload.read(req).fields.invoice });
});
