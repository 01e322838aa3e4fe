import { isUtf8 } from 'node:buffer';
import { plural, quote } from '../errors.ts';
import { type Image, type Inode, walk } from '../model/image.ts';

const PREVIEW_LENGTH = 40;

/** A line for each file, such as `"/a": 3,012 bytes, all zero`. Those that changed come last. */
export function describeFiles(image: Image, origins: Image): string[] {
  const isUnchanged = ({ id, data }: Inode) => data.length > 0 && origins.get(id)?.data === data;
  return [...walk(image)]
    .filter(([, inode]) => inode.entries.size === 0)
    .sort(([, a], [, b]) => Number(isUnchanged(b)) - Number(isUnchanged(a)))
    .map(([path, inode]) => `${quote(path)}: ${describe(inode)}`);
}

function describe({ kind, data }: Inode): string {
  if (kind === 'directory') return 'an empty directory';
  if (kind === 'symlink') return `a symlink to ${quote(data.toString())}`;
  if (data.length === 0) return 'empty';
  const size = plural(data.length, 'byte');
  const zeros = data.reduce((count, byte) => count + Number(byte === 0), 0);
  if (zeros === data.length) return `${size}, all zero`;
  if (zeros > 0) return `${size}, ${zeros.toLocaleString('en-US')} of them zero`;
  if (!isUtf8(data)) return `${size}, binary or garbage`;
  const more = data.length > PREVIEW_LENGTH ? '...' : '';
  return `${size}, ${quote(data.toString('utf8', 0, PREVIEW_LENGTH))}${more}`;
}
