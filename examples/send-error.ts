import type { ErrorRequestHandler } from 'express';
import { MultipartError } from 'partwise';

/** Sends a client error as JSON, and leaves server errors to Express. */
export const sendError: ErrorRequestHandler = (error, _req, res, next) => {
  if (error instanceof MultipartError && error.expose) {
    const { code, message, fieldName, issues } = error;
    res.status(error.status).json({ code, message, fieldName, issues });
  } else {
    next(error);
  }
};
