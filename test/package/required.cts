// eslint-disable-next-line @typescript-eslint/no-require-imports -- this is what is being checked
import multipart = require('partwise');

const options: multipart.Options = { limit: '1kb' };

export = { multipart, upload: multipart(options) };
