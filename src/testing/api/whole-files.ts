/** The functions of `node:fs` that take several system calls on one file. */
import { systemError } from '../errors.ts';
import { close, ftruncate, open, read, sizeOf, sync, write } from '../live/file-calls.ts';
import { setAccess, stat } from '../live/inode-calls.ts';
import type { Machine } from '../live/machine.ts';
import { remove } from '../live/name-calls.ts';
import { nodeFs } from '../modules.ts';
import { type Options, throwIfAborted, toFlags, toMode, toPath } from './arguments.ts';

const { O_WRONLY, O_CREAT, O_EXCL, COPYFILE_EXCL, COPYFILE_FICLONE_FORCE } = nodeFs.constants;

/** Runs `use` on a descriptor, which it opens and closes if `file` is a path. */
export function withFile<T>(machine: Machine, file: unknown, how: Options, use: (fd: number) => T) {
  throwIfAborted(how);
  if (typeof file === 'number') return use(file);
  const fd = open(machine, toPath(file), toFlags(how.flag), toMode(how.mode, 0o666));
  try {
    return use(fd);
  } finally {
    close(machine, fd);
  }
}

export function writeAll(machine: Machine, fd: number, bytes: Buffer): void {
  for (let done = 0; done < bytes.length; ) done += write(machine, fd, bytes.subarray(done));
}

function readAll(machine: Machine, fd: number): Buffer {
  const buffer = Buffer.alloc(machine.descriptors.has(fd) ? sizeOf(machine, fd) : 0);
  return buffer.subarray(0, read(machine, fd, buffer));
}

export function readFile(machine: Machine, file: unknown, options: Options): Buffer | string {
  const { encoding, flag = 'r' } = options;
  const bytes = withFile(machine, file, { ...options, flag }, (fd) => readAll(machine, fd));
  return encoding && encoding !== 'buffer' ? bytes.toString(encoding) : bytes;
}

export function writeFile(machine: Machine, file: unknown, bytes: Buffer, options: Options): void {
  withFile(machine, file, options, (fd) => {
    writeAll(machine, fd, bytes);
    if (options.flush) sync(machine, 'fsync', fd);
  });
}

export function copyFile(machine: Machine, from: string, to: string, how: number): void {
  let isOverwriting = false;
  try {
    withFile(machine, from, { flag: 'r' }, (source) => {
      const { mode, ino } = stat(machine, 'fstat', source);
      const flag = O_WRONLY | O_CREAT | (how & COPYFILE_EXCL ? O_EXCL : 0);
      withFile(machine, to, { flag, mode }, (target) => {
        if (stat(machine, 'fstat', target).ino === ino) return;
        isOverwriting = true;
        ftruncate(machine, target, 0);
        setAccess(machine, 'fchmod', target, { mode: toMode(mode) });
        if (how & COPYFILE_FICLONE_FORCE) throw systemError('ENOTSUP', 'ioctl');
        writeAll(machine, target, readAll(machine, source));
      });
    });
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (!code || !syscall) throw error;
    if (isOverwriting) removeFailedCopy(machine, to);
    throw systemError(code, 'copyfile', [from, to]);
  }
}

/** libuv does this even if the file was there before. */
function removeFailedCopy(machine: Machine, path: string): void {
  try {
    remove(machine, 'unlink', path);
  } catch {
    // The caller gets the error of the copy.
  }
}
