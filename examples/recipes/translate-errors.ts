// Translates error messages. An issue's `cause` is a rule's `MultipartError` or the validator's own
// issue. An error without `issues` is its own cause.
import { type NextFunction, type Request, type Response, Router } from 'express';
import multipart, { MultipartError } from 'partwise';
import { z } from 'zod';

const upload = multipart({
  files: { photo: { required: true, maxSize: '100kb' } },
  schema: z.object({ name: z.string().min(2) }),
  allErrors: true,
});

function inGerman(cause: unknown): string {
  if (cause instanceof MultipartError) {
    if (cause.code === 'MISSING_FILE') return 'Bitte wählen Sie eine Datei.';
    if (cause.status === 413) return `Das Limit von ${cause.limit} ist überschritten.`;
  } else {
    const issue = cause as z.core.$ZodIssue;
    if (issue.code === 'too_small') return `Bitte mindestens ${issue.minimum} Zeichen eingeben.`;
  }
  return 'Die Eingabe ist ungültig.';
}

export const signUp = Router()
  .post('/sign-up', upload, (req, res) => res.json(upload.read(req).fields))
  .use((error: unknown, req: Request, res: Response, next: NextFunction) => {
    if (!(error instanceof MultipartError) || !error.expose) {
      next(error);
      return;
    }
    const path = error.fieldName === undefined ? [] : [error.fieldName];
    const issues: readonly { path: unknown; cause?: unknown }[] = error.issues ?? [
      { path, cause: error },
    ];
    const errors = issues.map((issue) => ({ path: issue.path, message: inGerman(issue.cause) }));
    res.status(error.status).json({ errors });
  });
