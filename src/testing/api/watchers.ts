import type { EventEmitter } from 'node:events';
import { resolve } from 'node:path';
import { realpath } from '../live/inode-calls.ts';
import type { Machine } from '../live/machine.ts';
import { toPath } from './arguments.ts';
import { nextTurn } from './later.ts';

/** The watchers of memfs, on the machine's cache. */
export function watchers(machine: () => Machine) {
  const start = (name: 'watch' | 'watchFile' | 'unwatchFile', path: string, args: unknown[]) => {
    const { cache } = machine();
    return Reflect.apply(cache[name], cache, [path, ...args]);
  };
  return {
    watch: (path: unknown, ...args: unknown[]) =>
      delayChanges(start('watch', realpath(machine(), toPath(path)), args)),
    watchFile: (path: unknown, ...args: unknown[]) =>
      start('watchFile', resolve(toPath(path)), args),
    unwatchFile: (path: unknown, ...args: unknown[]) =>
      start('unwatchFile', resolve(toPath(path)), args),
  };
}

/** memfs tells listeners in the middle of a call, where they would see half a rename. */
function delayChanges(watcher: EventEmitter): EventEmitter {
  const emit = watcher.emit.bind(watcher);
  let isClosed = false;
  watcher.emit = (event, ...args) => {
    isClosed ||= event === 'close';
    if (event !== 'change') return emit(event, ...args);
    nextTurn(() => isClosed || emit(event, ...args));
    return true;
  };
  return watcher;
}
