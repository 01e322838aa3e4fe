import {
  AsyncBufferedFileWriter,
  BufferedFileWriter,
  copyFileAtomic,
  copyFileAtomicSync,
  moveFileAtomic,
  moveFileAtomicSync,
  writeFileAtomic,
  writeFileAtomicSync,
} from 'keepfile';

/** Each content spans two sectors, so that a torn file shows. */
export const OLD = 'o'.repeat(700);
export const NEW = 'n'.repeat(600);

/** keepfile's durable operations under one set of names. A test may await either form. */
export const FORMS = {
  blocking: {
    write: writeFileAtomicSync,
    copy: copyFileAtomicSync,
    move: moveFileAtomicSync,
    Writer: BufferedFileWriter,
  },
  async: {
    write: writeFileAtomic,
    copy: copyFileAtomic,
    move: moveFileAtomic,
    Writer: AsyncBufferedFileWriter,
  },
};

export async function writeAndCommit({ Writer }, path, text, options) {
  const writer = await Writer.openAtomic(path, { ...options, bufferSize: 512 });
  try {
    writer.write(text.slice(0, 100));
    writer.write(text.slice(100));
    return await writer.commit();
  } finally {
    await writer.abort();
  }
}

/** A file's content, or `undefined` if it is missing. */
export const contentOf = (fs, path) =>
  fs.existsSync(path) ? fs.readFileSync(path, 'latin1') : undefined;
