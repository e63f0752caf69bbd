import { inspect } from 'node:util';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import Joi from 'joi';
import * as v from 'valibot';
import * as yup from 'yup';
import { failure, field, read } from '../support/bodies';

const digit = /\d/;

describe.each(
  Object.entries({
    valibot: v.object({ password: v.pipe(v.string(), v.regex(digit)) }),
    'valibot with changes': toStandardJsonSchema(
      v.object({ password: v.pipe(v.string(), v.trim(), v.toUpperCase(), v.regex(digit)) }),
    ),
    Joi: Joi.object({ password: Joi.string().pattern(digit) }),
    'Joi with trim': Joi.object({ password: Joi.string().trim().pattern(digit) }),
    yup: yup.object({ password: yup.number() }),
    // arktype 3 quotes a value only where a check tells it to.
    arktype: type({
      password: type('string').narrow((text, ctx) =>
        ctx.reject({ expected: 'a strong password', actual: JSON.stringify(text) }),
      ),
    }),
  }),
)('%s', (_name, schema) => {
  test.each(
    ['hunter', ' hunter ', 'hun"ter\\ $& hunter', `hunter${'x'.repeat(9000)}`].map((one) => [
      one.slice(0, 20),
      one,
    ]),
  )('does not log the password %j', async (_title, password) => {
    const error = await failure(read([field('password', password)], { schema }));
    expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.toMatch(/hunter/i);
    expect(error.issues[0].message).toContain('"…"');
    expect(error.issues[0].cause.message).toMatch(/hunter/i);
  });
});

test("a message keeps what is not its field's value", async () => {
  const schema = v.object({ size: v.picklist(['s', 'm']), other: v.string() });
  const { issues } = await failure(read([field('size', 'x'), field('other', 's')], { schema }));
  expect(issues[0].message).toBe('Invalid type: Expected ("s" | "m") but received "…"');
});
