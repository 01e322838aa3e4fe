import { createHash } from 'node:crypto';

export interface Access {
  mode: number;
  uid: number;
  gid: number;
}

export interface Inode {
  id: number;
  kind: 'file' | 'directory' | 'symlink';
  access: Access;
  mtimeMs: number;
  /** A file's bytes or a symlink's target. Shared between images, so never edited. */
  data: Buffer;
  entries: Map<string, number>;
}

/** A whole disk at one instant, by inode number. */
export type Image = Map<number, Inode>;

export const ROOT = 1;

const NO_DATA = Buffer.alloc(0);

export function newInode(id: number, kind: Inode['kind'], mode: number, data?: Buffer): Inode {
  const access = { mode, uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
  return { id, kind, access, mtimeMs: Date.now(), data: data ?? NO_DATA, entries: new Map() };
}

export const copyInode = (inode: Inode): Inode => ({ ...inode, entries: new Map(inode.entries) });

export function inodeOf(image: Image, id: number): Inode {
  const inode = image.get(id);
  if (!inode) throw new Error(`CrashFs has no inode ${id}: this is a bug in keepfile`);
  return inode;
}

export const childPath = (directory: string, name: string): string =>
  directory === '/' ? `/${name}` : `${directory}/${name}`;

/** Every name on the disk, each directory before its contents. */
export function* walk(image: Image, id = ROOT, directory = '/'): Generator<[string, Inode]> {
  const { entries } = inodeOf(image, id);
  for (const name of [...entries.keys()].sort()) {
    const inode = inodeOf(image, entries.get(name) as number);
    const path = childPath(directory, name);
    yield [path, inode];
    if (inode.kind === 'directory') yield* walk(image, inode.id, path);
  }
}

const digests = new WeakMap<Buffer, string>();

const digest = (data: Buffer | string) => createHash('sha256').update(data).digest('base64');

/** Equal for two images with the same names, hard links, access and bytes. */
export function fingerprint(image: Image): string {
  const firstNames = new Map<number, string>();
  const parts: unknown[] = [inodeOf(image, ROOT).access];
  for (const [path, { id, kind, access, data }] of walk(image)) {
    if (!firstNames.has(id)) firstNames.set(id, path);
    if (!digests.has(data)) digests.set(data, digest(data));
    parts.push(path, firstNames.get(id), kind, access, digests.get(data));
  }
  return digest(JSON.stringify(parts));
}
