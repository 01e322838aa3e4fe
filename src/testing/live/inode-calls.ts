/** The system calls that look at an inode, or change its mode, owner or times. */
import type { Stats } from 'node:fs';
import { Refusal } from '../errors.ts';
import { type Access, type Inode, inodeOf } from '../model/image.ts';
import { nodeFs } from '../modules.ts';
import type { Machine } from './machine.ts';
import { type Found, permit, READ } from './paths.ts';

const { S_IFREG, S_IFDIR, S_IFLNK } = nodeFs.constants;
const TYPE_BITS = { file: S_IFREG, directory: S_IFDIR, symlink: S_IFLNK };

/** A path or a descriptor. */
type Target = string | number;

/** Runs a call on one inode. As in `lstat`, a name that starts with "l" follows no symlink. */
function onInode<T>(machine: Machine, name: string, target: Target, body: (found: Found) => T): T {
  const on = typeof target === 'number' ? target : [target];
  return machine.call({ name, on }, () => body(machine.find(target, !name.startsWith('l'))));
}

function cachedStats(machine: Machine, target: Target, path: string, bigint: boolean) {
  const { cache } = machine;
  const options = { bigint } as { bigint: false };
  return typeof target === 'number'
    ? cache.fstatSync(target, options)
    : cache.statSync(path, options);
}

export function stat(machine: Machine, name: string, target: Target, bigint = false): Stats {
  return onInode(machine, name, target, ({ inode, path }) => {
    const { mode, uid, gid } = inode.access;
    const { mtimeMs } = inode;
    const number = (value: number) => (bigint ? BigInt(Math.floor(value)) : value);
    const own = {
      dev: number(machine.device),
      ino: number(inode.id),
      mode: number(TYPE_BITS[inode.kind] | mode),
      uid: number(uid),
      gid: number(gid),
      mtime: new Date(Math.round(mtimeMs)),
      mtimeMs: number(mtimeMs),
      ...(bigint && { mtimeNs: BigInt(Math.round(mtimeMs * 1000)) * 1000n }),
    };
    return Object.assign(cachedStats(machine, target, path, bigint), own) as Stats;
  });
}

export function access(machine: Machine, path: string, wanted: number): void {
  onInode(machine, 'access', path, ({ inode }) => permit(inode, wanted));
}

export const realpath = (machine: Machine, path: string): string =>
  onInode(machine, 'realpath', path, (found) => found.path);

export function readlink(machine: Machine, path: string): string {
  return machine.call({ name: 'readlink', on: [path] }, () => {
    const { inode } = machine.find(path, false);
    if (inode.kind !== 'symlink') throw new Refusal('EINVAL');
    return inode.data.toString();
  });
}

export function scandir(machine: Machine, path: string): [name: string, Inode['kind']][] {
  return onInode(machine, 'scandir', path, ({ inode }) => {
    if (inode.kind !== 'directory') throw new Refusal('ENOTDIR');
    permit(inode, READ);
    return [...inode.entries]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, id]) => [name, inodeOf(machine.tree, id).kind]);
  });
}

export function setAccess(machine: Machine, name: string, target: Target, to: Partial<Access>) {
  onInode(machine, name, target, ({ inode, path }) => {
    const old = inode.access;
    const access = { ...old, ...to };
    if (access.mode === old.mode && access.uid === old.uid && access.gid === old.gid) return;
    inode.access = access;
    machine.history.record(inode, path, { kind: 'access', access });
    const { atimeMs } = cachedStats(machine, target, path, false);
    touchCache(machine, target, path, Number(atimeMs), inode.mtimeMs);
  });
}

export function setTimes(
  machine: Machine,
  name: string,
  target: Target,
  atimeMs: number,
  mtimeMs: number,
): void {
  onInode(machine, name, target, ({ inode, path }) => {
    inode.mtimeMs = mtimeMs;
    machine.history.record(inode, path, { kind: 'time' });
    touchCache(machine, target, path, atimeMs, mtimeMs);
  });
}

/** Also moves ctime and tells watchers. */
function touchCache({ cache }: Machine, target: Target, path: string, ...times: [number, number]) {
  const [atime, mtime] = [new Date(times[0]), new Date(times[1])];
  if (typeof target === 'number') cache.futimesSync(target, atime, mtime);
  else cache.utimesSync(path, atime, mtime);
}
