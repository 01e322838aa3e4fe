import { posix } from 'node:path';
import { toBytes, toPath } from './api/arguments.ts';
import { invalidArgument, quote } from './errors.ts';
import { namesIn } from './live/paths.ts';
import { type Image, type Inode, newInode, ROOT } from './model/image.ts';

/** The disk that holds these paths and contents, where `null` is a directory. */
export function imageOf(files: Readonly<Record<string, unknown>>, umask: number): Image {
  const root = newInode(ROOT, 'directory', 0o755);
  const image: Image = new Map([[ROOT, root]]);

  const add = (parent: Inode, name: string, data?: Buffer): Inode => {
    const found = image.get(parent.entries.get(name) ?? 0);
    if (found?.kind === 'directory' && !data) return found;
    if (found) throw invalidArgument('files', `free of a second use of ${quote(name)}`, files);
    const inode = data
      ? newInode(image.size + 1, 'file', 0o666 & ~umask, data)
      : newInode(image.size + 1, 'directory', 0o777 & ~umask);
    image.set(inode.id, inode);
    parent.entries.set(name, inode.id);
    return inode;
  };

  for (const [path, content] of Object.entries(files)) {
    const names = namesIn(posix.resolve('/', ...namesIn(toPath(path))));
    const fileName = content === null ? undefined : names.pop();
    if (content !== null && !fileName) throw invalidArgument('files["/"]', 'null', content);
    const directory = names.reduce((parent, name) => add(parent, name), root);
    if (fileName) add(directory, fileName, Buffer.from(toBytes(content)));
  }
  return image;
}
