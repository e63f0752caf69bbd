import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { afterTest, tempFolder } from './clean-up';

/** Runs an example on a free port, in an empty folder, until the test ends. */
export function startExample(name: string, env = {}) {
  const path = join(__dirname, '../../examples', name);
  return startProgram(['--require', require.resolve('tsx/cjs'), path], env);
}

/** Runs Node in an empty folder until the test ends, and waits for it to print its address. */
export async function startProgram(parameters: string[], env = {}) {
  const cwd = tempFolder();
  const child = spawn(process.execPath, parameters, {
    cwd,
    env: { ...process.env, PORT: '0', ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const exited = once(child, 'exit');
  afterTest(() => (child.kill(), exited));

  let output = '';
  child.stderr.on('data', (chunk) => (output += String(chunk)));
  const url = await new Promise<string>((resolve, reject) => {
    child.stdout.on('data', (chunk) => {
      output += String(chunk);
      const address = /http:\/\/127\.0\.0\.1:\d+/.exec(output);
      if (address) resolve(address[0]);
    });
    void exited.then(() => reject(new Error(`${parameters.at(-1)} exited:\n${output}`)));
  });
  return { url, cwd, child, exited, output: () => output };
}
