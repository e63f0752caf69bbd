import multipart from 'partwise';
import core, * as names from 'partwise/core';

export * from 'partwise/core';
export const uploads: names.Middleware[] = [
  multipart(),
  core(),
  core.multipart(),
  names.multipart(),
];
