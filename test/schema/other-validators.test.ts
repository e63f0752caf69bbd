// Validators whose converters have no hook. Effect and VineJS are ESM only, so they run in a program.
import { join } from 'node:path';
import { buildFolder, serving, writeProgram } from '../docs/snippets';
import { body } from '../support/bodies';
import { startProgram } from '../support/programs';
import { partsOf } from '../support/queries';
import { post } from '../support/servers';

const OUTPUT = buildFolder('other-validators');

const SCHEMAS = {
  Effect: `
    import { Schema as S } from 'effect';
    const file = S.File.check(S.makeFilter(({ size }) => size <= 2));
    const shape = { one: file, maybe: S.NullOr(file), list: S.Array(file), by: S.Record(S.String, file) };
    const optional = Object.entries(shape).map(([key, inner]) => [key, S.optionalKey(inner)]);
    const schema = S.toStandardJSONSchemaV1(S.toStandardSchemaV1(S.Struct(Object.fromEntries(optional))));`,
  VineJS: `
    import vine from '@vinejs/vine';
    const file = () => vine.nativeFile().maxSize(2);
    const schema = vine.create({
      one: file().optional(),
      maybe: file().nullable().optional(),
      list: vine.array(file()).optional(),
      by: vine.record(file()).optional(),
    });`,
  Joi: `
    import Joi from 'joi';
    const file = Joi.object().instance(File).custom((one, { error }) => (one.size > 2 ? error('any.invalid') : one));
    const schema = Joi.object({
      one: file,
      maybe: file.allow(null),
      list: Joi.array().items(file),
      by: Joi.object().pattern(Joi.string(), file),
    });`,
};

test.each(Object.entries(SCHEMAS))('%s checks its files, with any storage', async (name, code) => {
  const program = `${code}
    import multipart, { tempStorage } from 'partwise';
    const uploads = {
      '/memory': multipart({ schema, coerce: true }),
      '/disk': multipart({ schema, coerce: true, storage: tempStorage({ threshold: 0 }) }),
    };
    const show = (_key, value) => value?.filename ?? (value instanceof File ? value.name : value);
    ${serving(`(req, res) => uploads[req.url](req, res, (error) => {
      res.statusCode = error ? (error.status ?? 500) : 200;
      res.end(JSON.stringify({ fields: req.fields, message: error?.message }, show));
    })`)}`;
  const { url } = await startProgram([writeProgram(join(OUTPUT, `${name}.mjs`), program)]);
  for (const path of ['/memory', '/disk']) {
    const send = async (query) => ({ query, ...(await post(url + path, body(...partsOf(query)))) });
    expect(await send('one=@a&maybe=@b&list=@c&list=@d&by[k]=@e')).toMatchObject({
      status: 200,
      fields: { one: 'a', maybe: 'b', list: ['c', 'd'], by: { k: 'e' } },
    });
    const inRecord = ['k', '__proto__', 'constructor', 'prototype'].map((key) => `by[${key}]`);
    for (const field of ['one', 'maybe', 'list', 'one[0]', 'list[00]', 'by', ...inRecord]) {
      const query = `${field}=@long`;
      expect(await send(query)).toMatchObject({ query, status: 400 });
    }
  }
});
