/** The functions of `node:fs` that list, make or remove whole directories. */
import { randomBytes } from 'node:crypto';
import type { Stats } from 'node:fs';
import { dirname, join } from 'node:path';
import { codedError, quote } from '../errors.ts';
import { scandir, stat } from '../live/inode-calls.ts';
import type { Machine } from '../live/machine.ts';
import { mkdir, remove } from '../live/name-calls.ts';
import type { Inode } from '../model/image.ts';
import { encodeName, type Options } from './arguments.ts';

const codeOf = (error: unknown) => (error as NodeJS.ErrnoException).code;

export function statIfThere(...args: Parameters<typeof stat>): Stats | undefined {
  try {
    return stat(...args);
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

/** Returns the first directory that it made. */
export function makeDirectories(machine: Machine, path: string, mode: number): string | undefined {
  try {
    mkdir(machine, path, mode);
    return path;
  } catch (error) {
    if (codeOf(error) === 'EEXIST' && stat(machine, 'stat', path).isDirectory()) return undefined;
    if (codeOf(error) !== 'ENOENT' || path === '' || dirname(path) === path) throw error;
  }
  const first = makeDirectories(machine, dirname(path), mode);
  const last = makeDirectories(machine, path, mode);
  return first ?? last;
}

export function makeTempDirectory(machine: Machine, prefix: string): string {
  const path = prefix + randomBytes(3).toString('hex');
  mkdir(machine, path, 0o700);
  return path;
}

export function removeTree(machine: Machine, path: string, options: Options): void {
  const stats = (options.force ? statIfThere : stat)(machine, 'lstat', path);
  if (!stats) return;
  if (stats.isDirectory()) {
    if (!options.recursive) throw codedError('ERR_FS_EISDIR', `${quote(path)} is a directory`);
    for (const [name] of scandir(machine, path)) removeTree(machine, `${path}/${name}`, options);
  }
  remove(machine, stats.isDirectory() ? 'rmdir' : 'unlink', path);
}

export class Dirent {
  readonly #kind: Inode['kind'];
  readonly path: string;

  constructor(
    readonly name: string | Buffer,
    readonly parentPath: string,
    kind: Inode['kind'],
  ) {
    this.path = parentPath;
    this.#kind = kind;
  }

  isFile() {
    return this.#kind === 'file';
  }
  isDirectory() {
    return this.#kind === 'directory';
  }
  isSymbolicLink() {
    return this.#kind === 'symlink';
  }
  isBlockDevice() {
    return false;
  }
  isCharacterDevice() {
    return false;
  }
  isFIFO() {
    return false;
  }
  isSocket() {
    return false;
  }
}

export function readdir(machine: Machine, path: string, options: Options): unknown[] {
  const found: unknown[] = [];
  const folders = [''];
  for (const folder of folders) {
    const parent = folder ? join(path, folder) : path;
    for (const [name, kind] of scandir(machine, parent)) {
      if (options.withFileTypes) found.push(new Dirent(encodeName(name, options), parent, kind));
      else found.push(encodeName(join(folder, name), options));
      if (options.recursive && kind === 'directory') folders.push(join(folder, name));
    }
  }
  return found;
}

/** What `opendir` returns: the listing as it was then. */
export class Dir {
  readonly #entries: Iterator<unknown>;

  constructor(
    readonly path: string,
    entries: unknown[],
  ) {
    this.#entries = entries.values();
  }

  readSync(): unknown {
    return this.#entries.next().value ?? null;
  }

  async read(callback?: (error: null, entry: unknown) => void): Promise<unknown> {
    const entry = this.readSync();
    if (callback) process.nextTick(callback, null, entry);
    return entry;
  }

  closeSync(): void {}

  async close(callback?: (error: null) => void): Promise<void> {
    if (callback) process.nextTick(callback, null);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<unknown> {
    for (let entry = this.readSync(); entry; entry = this.readSync()) yield entry;
  }
}
