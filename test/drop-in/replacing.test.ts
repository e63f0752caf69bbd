// What the disk engine does with a name that is taken.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import ours from 'partwise/multer';
import { buildFolder, writeProgram } from '../docs/snippets';
import { body, field, file } from '../support/bodies';
import { openFilesIn, tempFolder } from '../support/clean-up';
import { begin, BOTH, byOriginalName, contentsOf, run } from '../support/drop-in';
import { seededRandom } from '../support/random';
import { eventually } from '../support/servers';

const isRoot = process.getuid?.() === 0;
const NOBODY = 65534;
const canMount = spawnSync('unshare', ['-m', 'true']).status === 0;

/** Stores "new" as `a`, and prints how that went. */
const program = writeProgram(
  join(buildFolder('drop-in-replacing'), 'app.cjs'),
  `const { PassThrough } = require('node:stream');
  const [library, destination, how] = process.argv.slice(2);
  const multer = require(library);
  if (process.getuid() === 0 && how.includes('nobody')) process.setuid(${NOBODY});
  const headers = { 'content-type': 'multipart/form-data; boundary=XB', 'transfer-encoding': 'chunked' };
  const req = Object.assign(new PassThrough(), { headers });
  const storage = multer.diskStorage({
    destination,
    flush: how.includes('flush'),
    filename: (req, file, cb) => cb(null, file.originalname),
  });
  multer({ storage }).array('f')(req, {}, (error) => console.log(error?.code ?? 'stored'));
  req.write(${JSON.stringify(String(file('f', 'new', 'a')))});
  if (how === 'exit') {
    req.write(${JSON.stringify(String(Buffer.concat([file('f', 'new', 'b'), file('f', 'new', 'c')])))});
    setInterval(() => req.files[0].size && req.files[1].size && process.exit(), 5);
  } else req.end((how.includes('fail') ? ${JSON.stringify(String(file('other')))} : '') + '--XB--');`,
);
const store = (library, folder, how, before: string[] = []) => {
  const [command, ...rest] = [...before, process.execPath, program, library, folder, how];
  return String(execFileSync(command, rest)).trim();
};

let folder, path;
beforeEach(() => {
  folder = tempFolder();
  path = join(folder, 'a');
  fs.writeFileSync(path, 'old');
});

describe.each(BOTH)('%s', (library, multer) => {
  const send = (name) =>
    run(multer({ storage: byOriginalName(folder, multer) }).any(), file('f', 'new', name));

  test('keeps the mode and the owner', async () => {
    fs.chmodSync(path, 0o660);
    if (isRoot) fs.chownSync(path, NOBODY, NOBODY);
    const { mode, uid, gid } = fs.statSync(path);
    await send('a');
    expect([fs.statSync(path), contentsOf(folder)]).toMatchObject([
      { mode, uid, gid },
      { a: 'new' },
    ]);
  });

  test.each(['a', 'missing'])('follows a symbolic link to the file %s', async (target) => {
    fs.symlinkSync(target, join(folder, 'link'));
    await send('link');
    expect(fs.readlinkSync(join(folder, 'link'))).toBe(target);
    expect(contentsOf(folder)).toEqual({ a: 'old', link: 'new', [target]: 'new' });
  });

  test('does not replace a read-only file', () => {
    fs.chmodSync(folder, 0o777);
    fs.chmodSync(path, 0o444);
    expect(store(library, folder, 'nobody')).toBe('EACCES');
    // multer deletes the file.
    if (multer === ours) expect(contentsOf(folder)).toEqual({ a: 'old' });
  });

  test.each([
    ['a read-only folder', 0o555],
    ['a sticky folder', 0o1777],
  ])("writes into another's file in %s", (_where, mode) => {
    fs.chmodSync(path, 0o666);
    fs.chmodSync(folder, mode);
    const outcome = store(library, folder, 'nobody');
    fs.chmodSync(folder, 0o700);
    expect([outcome, contentsOf(folder)]).toEqual(['stored', { a: 'new' }]);
  });

  (canMount ? test : test.skip)('writes into a file that is a bind mount', () => {
    const source = join(tempFolder(), 'source');
    fs.writeFileSync(source, 'old');
    const mount = ['unshare', '-m', 'sh', '-c', 'mount --bind "$0" "$1" && shift && exec "$@"'];
    expect(store(library, folder, '', [...mount, source, path])).toBe('stored');
    expect([fs.readFileSync(source, 'utf8'), fs.readdirSync(folder)]).toEqual(['new', ['a']]);
  });

  test('writes into a pipe', async () => {
    execFileSync('mkfifo', [join(folder, 'pipe')]);
    const [content] = await Promise.all([fs.promises.readFile(join(folder, 'pipe')), send('pipe')]);
    expect([String(content), fs.statSync(join(folder, 'pipe')).isFIFO()]).toEqual(['new', true]);
  });
});

test('a failed request never removes a file that it wrote into, nor a device', async () => {
  fs.chmodSync(path, 0o666);
  fs.chmodSync(folder, 0o555);
  const outcome = store('partwise/multer', folder, 'nobody, fail');
  fs.chmodSync(folder, 0o700);
  expect([outcome, fs.readdirSync(folder)]).toEqual(['LIMIT_UNEXPECTED_FILE', ['a']]);

  execFileSync('mkfifo', [join(folder, 'pipe')]);
  const upload = ours({ storage: byOriginalName(folder) }).array('f');
  const sending = run(upload, file('f', 'x', 'pipe'), file('other'));
  await Promise.all([fs.promises.readFile(join(folder, 'pipe')), sending]);
  expect(fs.readdirSync(folder)).toEqual(['a', 'pipe']);
});

test('flush works in a folder that may be written but not read', () => {
  fs.rmSync(path);
  fs.chmodSync(folder, 0o333);
  const outcome = store('partwise/multer', folder, 'nobody, flush');
  fs.chmodSync(folder, 0o700);
  expect([outcome, contentsOf(folder)]).toEqual(['stored', { a: 'new' }]);
});

describe("when the app's own unlink of the name comes late", () => {
  /** Runs `after` as soon as the engine has taken the name. */
  function uploadThen(after) {
    const filename = (_req, _one, done) => (done(null, 'a'), after());
    return ours({ storage: ours.diskStorage({ destination: folder, filename }) }).array('f');
  }
  const unlink = () => fs.unlinkSync(path);
  beforeEach(unlink);

  test.each([
    ['stores the file', [], { a: 'new' }],
    ['leaves nothing if the request fails', [file('other')], {}],
  ])('the engine takes the name again, and %s', async (_outcome, more, expected) => {
    await run(uploadThen(unlink), file('f', 'new'), ...more);
    expect(contentsOf(folder)).toEqual(expected);
    await eventually(() => expect(openFilesIn(folder)).toEqual([]));
  });

  test('a file that the app has moved is left where it is', async () => {
    await run(
      uploadThen(() => fs.renameSync(path, join(folder, 'b'))),
      file('f', 'new'),
    );
    expect(contentsOf(folder)).toEqual({ b: 'new' });
  });

  test('an old file may vanish while the engine looks at it', async () => {
    fs.writeFileSync(path, 'old');
    const { native } = fs.realpathSync;
    jest.spyOn(fs.realpathSync, 'native').mockImplementation((wanted) => {
      if (wanted === path) unlink();
      return native(wanted);
    });
    const { error } = await run(uploadThen(jest.fn()), file('f', 'new'));
    expect([error, contentsOf(folder)]).toEqual([undefined, { a: 'new' }]);
  });
});

test('an exit brings the old file back, and removes the new ones', () => {
  expect([store('partwise/multer', folder, 'exit'), contentsOf(folder)]).toEqual([
    '',
    { a: 'old' },
  ]);
});

test('a failed request leaves a file that something else has put under its name', async () => {
  const { req, done } = begin(ours({ storage: byOriginalName(folder) }).any());
  req.write(file('f', 'new', 'b'));
  await eventually(() => expect(fs.readdirSync(folder)).toContain('b'));
  fs.renameSync(path, join(folder, 'b'));
  req.destroy();
  await done;
  expect(contentsOf(folder)).toEqual({ b: 'old' });
});

/** An upload to the name `a`, in steps that a test can interleave with those of others. */
function stepsOf(content, { fails, completes }, accepted: string[]) {
  let upload;
  const hasStarted = () => expect(upload.req.named).toBe(true);
  const filename = (req, _one, done) => (done(null, 'a'), (req.named = true));
  const start = async () => {
    upload = begin(ours({ storage: ours.diskStorage({ destination: folder, filename }) }).any());
    upload.req.write(file('f', `${content} begins`).subarray(0, -2));
    await eventually(hasStarted);
  };
  const complete = async () => {
    upload.req.write(` and ends\r\n${String(field('next'))}`);
    await eventually(() => expect(upload.req.files[0].size).toBeGreaterThan(0));
  };
  const decide = async () => {
    if (fails) upload.req.destroy();
    else upload.req.end(body());
    expect(Boolean((await upload.done).error)).toBe(fails);
    if (!fails) accepted.push(`${content} begins and ends`);
  };
  return completes || !fails ? [start, complete, decide] : [start, decide];
}

async function expectWholeOrOld(accepted: string[], before) {
  const allowed = accepted.length > 0 ? accepted.map((a) => ({ a })) : [before];
  expect(allowed).toContainEqual(contentsOf(folder));
  await eventually(() => expect(openFilesIn(folder)).toEqual([]));
}

test.each(['first', 'second'])(
  'a file that was still arriving does not come back, when the %s request fails first',
  async (which) => {
    fs.rmSync(path);
    const [startOne, failOne] = stepsOf('one', { fails: true, completes: false }, []);
    const [startTwo, completeTwo, failTwo] = stepsOf('two', { fails: true, completes: true }, []);
    const failures = which === 'first' ? [failOne, failTwo] : [failTwo, failOne];
    for (const step of [startOne, startTwo, completeTwo, ...failures]) await step();
    await expectWholeOrOld([], {});
  },
);

describe('when B overtakes A, which began on a free name', () => {
  test.each([
    ['B ends, B is accepted, A ends, A is accepted', 'A'],
    ['B ends, A ends, A is accepted, B is accepted', 'A'],
    ['B ends, A ends, B is accepted, A is accepted', 'A'],
    ['B ends, B is accepted, A fails', 'B'],
    ['B ends, B is accepted, A ends, A fails', 'B'],
    ['B ends, A ends, A fails, B is accepted', 'B'],
    ['B ends, A ends, B fails, A is accepted', 'A'],
    ['B ends, B fails, A ends, A is accepted', 'A'],
    ['B ends, C ends, C is accepted, B fails, A ends, A is accepted', 'A'],
  ])('after "%s" the name has %s, and is never free', async (story, winner) => {
    fs.rmSync(path);
    const uploads = {};
    for (const name of new Set(['A', ...story.match(/[BC]/g)])) {
      const fails = story.includes(`${name} fails`);
      uploads[name] = stepsOf(name, { fails, completes: story.includes(`${name} ends`) }, []);
      await uploads[name].shift()();
    }
    for (const [name] of story.split(', ')) {
      const watch = { isStepping: true, wasFree: false };
      const step = uploads[name]
        .shift()()
        .finally(() => (watch.isStepping = false));
      while (watch.isStepping) {
        watch.wasFree ||= !fs.existsSync(path);
        await new Promise(setImmediate);
      }
      await step;
      expect(watch.wasFree).toBe(false);
    }
    await expectWholeOrOld([`${winner} begins and ends`], undefined);
  });
});

test('whatever overlaps or fails, a name ends with a whole accepted upload, or as it was', async () => {
  for (let seed = 1; seed <= Number(process.env.SEEDS ?? 80); seed++) {
    const random = seededRandom(seed);
    folder = tempFolder();
    if (random(2)) fs.writeFileSync(join(folder, 'a'), 'old');
    const before = contentsOf(folder);
    const accepted: string[] = [];
    const uploads = Array.from({ length: 2 + random(3) }, (_, index) =>
      stepsOf(`${seed}.${index}`, { fails: random(3) > 0, completes: random(3) > 0 }, accepted),
    );
    for (let open = uploads; open.length > 0; open = open.filter((steps) => steps.length > 0)) {
      // Sometimes all take a step at once.
      const chosen = random(3) ? [open[random(open.length)]] : open;
      await Promise.all(chosen.map(async (steps) => steps.shift()?.()));
    }
    await expectWholeOrOld(accepted, before);
  }
});
