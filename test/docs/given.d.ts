// What the snippets in the docs take for granted.
declare const app: import('express').Express;
declare const req: import('express').Request;
declare const res: import('express').Response;
declare const multipart: typeof import('partwise').multipart;
