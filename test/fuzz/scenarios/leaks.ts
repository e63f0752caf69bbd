import type { EventEmitter } from 'node:events';
import { join } from 'node:path';

const LIBRARY = ['src', 'dist'].map((name) => join(__dirname, '../../..', name));

/** Whether the call that is being intercepted comes straight from the library. */
function isCalledFromSource() {
  const frames = (new Error().stack ?? '').split('\n').slice(3);
  return LIBRARY.some((folder) => frames[0]?.includes(folder));
}

/** Notes each timer and listener that the library sets up. */
export function trackLeaks() {
  const probes: (() => string | undefined)[] = [];
  const originals = { setTimeout, setInterval };
  for (const [name, original] of Object.entries(originals)) {
    globalThis[name] = function (callback, delay, ...rest) {
      // A rejected request's idle streams are closed after five seconds, which is too long to wait.
      const isIdleTime = delay === 5000 && new Error().stack?.includes('closeWhenIdle');
      const timer = original(callback, isIdleTime ? 100 : delay, ...rest);
      if (isCalledFromSource()) probes.push(() => (timer._destroyed ? undefined : name));
      return timer;
    };
  }
  const watched = new WeakSet();
  return {
    watch(emitter: EventEmitter) {
      if (watched.has(emitter)) return;
      watched.add(emitter);
      const on = emitter.on.bind(emitter);
      emitter.on = function (event, listener) {
        const isLeft = () => emitter.listeners(event).includes(listener);
        if (isCalledFromSource()) probes.push(() => (isLeft() ? String(event) : undefined));
        return on(event, listener);
      };
    },
    count: () => probes.length,
    left: () => probes.flatMap((probe) => probe() ?? []),
    stop: () => Object.assign(globalThis, originals),
  };
}
