import fs from 'node:fs';
import { join } from 'node:path';
import ours from 'keepfile/write-file-atomic';
import original from 'write-file-atomic';
import { tempDir } from '../support/disk.ts';

export const FORMS = {
  promise: (write, ...args) => write(...args),
  callback: (write, path, data, ...options) =>
    new Promise((resolve, reject) => {
      write(path, data, ...options, (error) => (error ? reject(error) : resolve(error)));
    }),
  sync: async (write, ...args) => write.sync(...args),
};

function describeFolder(dir) {
  const describe = (name) => {
    const path = join(dir, name);
    const stats = fs.lstatSync(path);
    const { uid, gid, nlink } = stats;
    const content = stats.isFile() ? fs.readFileSync(path, 'latin1') : undefined;
    return [name, { content, isLink: stats.isSymbolicLink(), mode: stats.mode, uid, gid, nlink }];
  };
  return Object.fromEntries(fs.readdirSync(dir).map(describe));
}

/** Runs `call(write, path)` with each package in a folder of its own, and says what came of it. */
export async function runBoth(call, prepare = (_path) => {}) {
  async function run(write) {
    const dir = tempDir();
    const path = join(dir, 'file');
    prepare(path);
    const outcome = await call(write, path).then(
      (value) => ({ value }),
      (error) => ({ error: error.code ?? error.name }),
    );
    return { ...outcome, files: describeFolder(dir) };
  }
  return { original: await run(original), ours: await run(ours) };
}

export const existing = (mode) => (path) => {
  fs.writeFileSync(path, 'the old content');
  fs.chmodSync(path, mode);
};
