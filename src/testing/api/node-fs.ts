import { promisify } from 'node:util';
import { realpath } from '../live/inode-calls.ts';
import type { Machine } from '../live/machine.ts';
import { memfs, nodeFs } from '../modules.ts';
import { toPath } from './arguments.ts';
import { Dir, Dirent } from './directories.ts';
import { callBack, later, schedule, TRANSFERS } from './later.ts';
import { type Operation, type OperationName, operations } from './operations.ts';
import { FileHandle, writeFile } from './promises.ts';
import { openStream, streamConstructor } from './streams.ts';
import { watchers } from './watchers.ts';

type Api = Record<string, unknown>;

const functionsOf = (api: object) =>
  Object.keys(api).filter(
    (name) => /^[a-z]/.test(name) && typeof (api as Api)[name] === 'function',
  );

const NODE_FUNCTIONS = functionsOf(nodeFs);
const NODE_PROMISES = functionsOf(nodeFs.promises);
const OPERATIONS = Object.entries(operations) as [OperationName, Operation][];

const statsClass = () => memfs().fs.Stats;

/** Gives `api` everything that `node:fs` has. No function needs a `this`. */
export function addNodeFs(api: Api, machine: () => Machine): void {
  for (const [name, operation] of OPERATIONS) {
    const blocking = (...args: unknown[]) => operation(machine(), ...args);
    const withCallback = (...args: unknown[]) => callBack(machine(), name, args);
    if (name === 'realpath') {
      for (const form of [blocking, withCallback]) Object.assign(form, { native: form });
    } else if (TRANSFERS.has(name)) {
      Object.assign(withCallback, { [promisify.custom]: promisified(machine, name) });
    }
    api[`${name}Sync`] = blocking;
    api[name] = withCallback;
  }
  const { constants } = nodeFs;
  const { F_OK, R_OK, W_OK, X_OK } = constants;
  Object.assign(api, existence(machine), streams(machine), watchers(machine), {
    promises: promises(machine),
    openAsBlob: async (path: unknown, options?: { type?: string }) =>
      new Blob([operations.readFile(machine(), path, undefined)], options),
    ...{ constants, F_OK, R_OK, W_OK, X_OK, Dir, Dirent },
  });
  Object.defineProperty(api, 'Stats', { get: statsClass, enumerable: true, configurable: true });
  for (const name of NODE_FUNCTIONS) {
    if (!(name in api)) api[name] = () => machine().refuseUnmodelled(`fs.${name}`);
  }
}

function promises(machine: () => Machine): Api {
  const toFile = (file: unknown) => (file instanceof FileHandle ? file.fd : toPath(file));
  const api: Api = {
    constants: nodeFs.constants,
    open: async (...args: unknown[]) =>
      new FileHandle(machine(), (await later(machine(), operations.open, ...args)) as number),
    readFile: async (file: unknown, options: unknown) =>
      later(machine(), operations.readFile, toFile(file), options),
    watch: (path: unknown, options?: object) =>
      machine().cache.promises.watch(realpath(machine(), toPath(path)), options),
  };
  for (const name of ['writeFile', 'appendFile'] as const) {
    api[name] = async (file: unknown, data: unknown, options: unknown) =>
      writeFile(machine(), name, toFile(file), data, options);
  }
  for (const name of NODE_PROMISES) {
    const operation = operations[name as OperationName];
    api[name] ??= operation
      ? async (path: unknown, ...args: unknown[]) =>
          later(machine(), operation, toPath(path), ...args)
      : async () => machine().refuseUnmodelled(`fs.promises.${name}`);
  }
  return api;
}

/** What `util.promisify` makes of a read or a write: its count and its buffer, by name. */
function promisified(machine: () => Machine, name: OperationName) {
  const count = name.startsWith('read') ? 'bytesRead' : 'bytesWritten';
  const data = name.endsWith('v') ? 'buffers' : 'buffer';
  return (...args: unknown[]) =>
    new Promise((resolve, reject) => {
      const done = (error: unknown, bytes: number, given: unknown) =>
        error ? reject(error) : resolve({ [count]: bytes, [data]: given });
      callBack(machine(), name, [...args, done]);
    });
}

function existence(machine: () => Machine): Api {
  const isThere: Operation = (on, path) => {
    try {
      operations.access(on, path, undefined);
      return true;
    } catch {
      return false; // Node answers so for every error.
    }
  };
  const exists = (path: unknown, callback: (found: unknown) => void) => {
    const on = machine();
    schedule(on, () => callback(isThere(on, path)));
  };
  return {
    existsSync: (path: unknown) => isThere(machine(), path),
    exists: Object.assign(exists, {
      [promisify.custom]: (path: unknown) => later(machine(), isThere, path),
    }),
  };
}

function streams(machine: () => Machine): Api {
  const api: Api = {};
  for (const kind of ['ReadStream', 'WriteStream'] as const) {
    api[kind] = streamConstructor(machine, kind);
    api[`File${kind}`] = api[kind];
    api[`create${kind}`] = (path: unknown, options: unknown) =>
      openStream(machine(), kind, path, options);
  }
  return api;
}
