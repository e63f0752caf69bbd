import multipart from 'partwise';
import { z } from 'zod';
import { body, field, file } from '../support/bodies';
import { appOf, listen, post } from '../support/servers';

/** Mounts each in turn, and reports what the last one reads beside what `req` has. */
async function through(allOptions, ...parts) {
  const mounts = allOptions.map((options) => multipart(options));
  const handler = (req, res) => {
    const { fields, files } = mounts.at(-1).read(req);
    const own = { fields: req.fields, files: req.files, form: req.form.fields, body: req.body };
    res.json({ ...own, read: fields, readFiles: files });
  };
  return post((await listen(appOf(...mounts, handler))).url, body(...parts));
}

const stripping = { schema: z.object({ name: z.string() }), setBody: true };

test.each([[[{ nested: true }]], [[{ files: {} }]], [[{ maxFiles: 1 }]], [[{}, { nested: true }]]])(
  'what a schema stripped stays out after %j',
  async (later) => {
    const name = { name: 'Ada' };
    const result = await through([stripping, ...later], field('name', 'Ada'), field('admin', '1'));
    expect([result.fields, result.form, result.body, result.read]).toEqual([
      name,
      name,
      name,
      name,
    ]);
  },
);

test('a later validateForm and schema see the output of the earlier schema', async () => {
  const validateForm = jest.fn();
  const first = { schema: z.object({ n: z.string().transform(Number) }) };
  const second = { schema: z.looseObject({ n: z.number() }), validateForm };
  const { fields } = await through([first, second], field('n', '4'), field('admin'));
  expect([fields, validateForm.mock.calls[0][0].fields]).toEqual([{ n: 4 }, { n: 4 }]);
});

test('a later schema and later rules see nested names', async () => {
  const schema = z.object({ a: z.object({ b: z.string() }) });
  const result = await through(
    [{ nested: true }, { schema }, { files: { f: { maxCount: 2 } } }],
    field('a[b]'),
    file('f[0]'),
  );
  expect(result).toMatchObject({ fields: { a: { b: 'x' } }, files: { f: [{ size: 1 }] } });
});

test("a later nested expands a schema's output, and keeps declared files", async () => {
  const first = { schema: z.object({ 'a[b]': z.string() }), files: { f: { maxCount: 2 }, g: {} } };
  const result = await through([first, { nested: true }], field('a[b]'), field('c'), file('f'));
  expect(result.fields).toEqual({ a: { b: 'x' } });
  expect([result.files, result.readFiles]).toMatchObject([{ f: [{}] }, { f: [{}] }]);
});

test('setBody from any earlier mount follows a later schema', async () => {
  const mounts = [{}, { setBody: true }, { schema: stripping.schema }];
  expect((await through(mounts, field('name'), field('admin'))).body).toEqual({ name: 'x' });
});
