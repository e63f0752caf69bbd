import { failure, field, file, read, readNow } from '../support/bodies';
import { seededRandom } from '../support/random';
import { pick } from '../support/random-forms';

const messageFor = async (text) =>
  (await failure(() => readNow([field('a', text)]).parts[0].json())).message;

test.each([
  ['{"a": 1,\n "password": hunter2}', 'position 22 (line 2, column 14)'],
  ['[1,]', 'position 3 '],
  ['{"a":"\\x"}', 'position 6 '],
  ['{} {}', 'position 3 '],
  ['{"a":[1', 'ends too early, at position 7 '],
  ['', 'ends too early'],
])('json() says where %j is broken, without quoting it', async (text, place) => {
  const form = await read([file('a', text)]);
  for (const message of [await messageFor(text), (await failure(form.file('a').json())).message]) {
    expect(message).toContain(place);
    expect(message).not.toContain('hunter2');
  }
});

test('the position is that of a stray character, wherever it stands between tokens', async () => {
  const tokens = '{ "a" : [ 1 , -2.5e3 , { } , [ ] , true ] , "b\\n" : { "c" : null } }'.split(' ');
  for (let seed = 0; seed < 100; seed++) {
    const random = seededRandom(seed);
    const count = random(tokens.length + 1);
    const before = tokens.slice(0, count).join(pick(random, ['', ' ', '\r\n']));
    const text = before + pick(random, ['x', "'", '#']) + tokens.slice(count).join('');
    expect(await messageFor(text)).toContain(`position ${before.length} `);
  }
});
