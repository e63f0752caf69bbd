import { z } from 'zod';

type Random = (bound: number) => number;

/** A schema, and a way to draw values that it accepts. */
interface Shape {
  schema: z.ZodType;

  draw: () => unknown;
}

const TEXTS = ['', 'x', '007', 'true', 'null', ' a ', 'é€', '[1]', '{"a":1}', 'a,b', 'a.b[0]'];

export const pick = <Item>(random: Random, items: readonly Item[]) => items[random(items.length)];

/** What a browser sends for a file input that was left empty. */
export const EMPTY_INPUT = new File([], '');

function file(random: Random): Shape {
  const draw = () => new File(['x'], `${random(1e6)}.txt`);
  if (random(2)) return { schema: z.file(), draw };
  return { schema: z.file().optional(), draw: () => (random(2) ? draw() : EMPTY_INPUT) };
}

function scalar(random: Random, hasFiles: boolean): Shape {
  if (hasFiles && random(3) === 0) return file(random);
  const of = (schema, values) => ({ schema, draw: () => pick(random, values) });
  return pick(random, [
    of(z.string(), TEXTS),
    of(z.string().max(20), TEXTS),
    of(z.string().min(1), TEXTS.slice(1)),
    of(z.enum(['s', '1', 'on']), ['s', '1', 'on']),
    of(z.number(), [0, 1, -2.5, 1e21, 1e-7]),
    of(z.int(), [0, 1, 42, -7]),
    of(z.boolean(), [true, false]),
  ]);
}

function list(random: Random, depth: number, hasFiles: boolean): Shape {
  const item =
    depth > 0 && random(2)
      ? randomObject(random, depth - 1, hasFiles)
      : modified(random, scalar(random, hasFiles), 8);
  const draw = () => Array.from({ length: random(4) }, item.draw);
  return { schema: z.array(item.schema), draw };
}

function modified(random: Random, shape: Shape, odds: number): Shape {
  const or = (other) => () => (random(3) ? shape.draw() : other);
  const choice = random(odds);
  if (choice === 0) return { ...shape, schema: shape.schema.optional(), draw: or(undefined) };
  return choice === 1 ? { ...shape, schema: shape.schema.nullable(), draw: or(null) } : shape;
}

export function randomObject(random: Random, depth = 2, hasFiles = false): Shape {
  const inner: Record<string, Shape> = {};
  for (const key of ['a', 'b', 'c', 'd'].slice(0, 1 + random(4))) {
    const choice = depth > 0 ? random(5) : 4;
    const shape =
      choice < 2
        ? list(random, depth, hasFiles)
        : choice === 2
          ? randomObject(random, depth - 1, hasFiles)
          : scalar(random, hasFiles);
    inner[key] = modified(random, shape, 5);
  }
  const each = (get) =>
    Object.fromEntries(Object.entries(inner).map(([key, one]) => [key, get(one)]));
  const schema = z.object(each((one) => one.schema));
  return { schema, draw: () => each((one) => one.draw()) };
}
