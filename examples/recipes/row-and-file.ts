// Keeps a database row and its file consistent. If the handler fails before `keep()`, the file is
// removed. After it, the file stays, because a row refers to it.
import { type RequestHandler, Router } from 'express';
import multipart, { diskStorage } from 'partwise';
import { z } from 'zod';

declare const requireLogin: RequestHandler;
// Your database. It has committed the row when this resolves, and rolled it back if this rejects.
declare function insertExpense(row: { title: string; path: string }): Promise<number>;
declare function mailAccountant(id: number): Promise<void>;

const upload = multipart({
  schema: z.object({ title: z.string().min(1), receipt: z.file().max(5_000_000) }),
  storage: diskStorage({ directory: 'receipts' }),
  discardOnError: true,
});

export const expenses = Router().post('/expenses', requireLogin, upload, async (req, res) => {
  const form = upload.read(req);
  const id = await insertExpense({ title: form.fields.title, path: form.fields.receipt.path });
  form.keep();
  await mailAccountant(id);
  res.json({ id });
});
