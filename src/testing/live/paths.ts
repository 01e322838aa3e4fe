import { Refusal } from '../errors.ts';
import { childPath, type Image, type Inode, inodeOf, ROOT } from '../model/image.ts';

export const READ = 4;
export const WRITE = 2;
export const SEARCH = 1;

const MAX_SYMLINKS = 40;
const MAX_NAME_BYTES = 255;

/** An inode and the path, free of symlinks, that led to it. */
export interface Found {
  inode: Inode;
  path: string;
}

/** A name in a directory, taken or not. */
export interface Place {
  parent: Found;
  name: string;
  path: string;
  inode: Inode | undefined;
}

/** The caller counts as the owner of every file, and never as root, whoever runs the test. */
export function permit(inode: Inode, wanted: number): void {
  if (((inode.access.mode >> 6) & wanted) !== wanted) throw new Refusal('EACCES');
}

/** The names in a path from the root. On Windows all drives are one disk. */
export function namesIn(path: string): string[] {
  const portable = (text: string) =>
    process.platform === 'win32' ? text.replace(/^[a-z]:/i, '').replaceAll('\\', '/') : text;
  const given = portable(path);
  const absolute = given.startsWith('/') ? given : `${portable(process.cwd())}/${given}`;
  return absolute.split('/').filter(Boolean);
}

/** Follows a path as a kernel does, a name at a time. Only the last name may be missing. */
export function locate(image: Image, path: string, followLast: boolean): Place {
  if (path === '') throw new Refusal('ENOENT');
  const root = { inode: inodeOf(image, ROOT), path: '/' };
  const names = namesIn(path);
  const trail: Found[] = [];
  for (let symlinks = 0; ; ) {
    const parent = trail.at(-1) ?? root;
    const name = names.shift();
    if (parent.inode.kind !== 'directory') throw new Refusal('ENOTDIR');
    if (name === undefined) return { ...parent, parent, name: '.' };
    permit(parent.inode, SEARCH);
    if (name === '..') trail.pop();
    if (name === '..' || name === '.') continue;
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) throw new Refusal('ENAMETOOLONG');

    const id = parent.inode.entries.get(name);
    const inode = id === undefined ? undefined : inodeOf(image, id);
    const place = { parent, name, inode, path: childPath(parent.path, name) };
    if (inode?.kind === 'symlink' && (names.length > 0 || followLast)) {
      if (++symlinks > MAX_SYMLINKS) throw new Refusal('ELOOP');
      const target = inode.data.toString();
      if (target.startsWith('/')) trail.length = 0;
      names.unshift(...target.split('/').filter(Boolean));
    } else if (names.length > 0) trail.push(existing(place));
    else return place;
  }
}

/** A trailing slash says that the path names a directory. */
export function checkSlash(path: string, inode: Inode): void {
  if (path.endsWith('/') && inode.kind !== 'directory') throw new Refusal('ENOTDIR');
}

export function existing(place: Place): Place & Found {
  if (!place.inode) throw new Refusal('ENOENT');
  return { ...place, inode: place.inode };
}
