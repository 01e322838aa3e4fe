/** Each content spans two sectors, so that a torn file shows. */
export const OLD = 'o'.repeat(700);
export const NEW = 'n'.repeat(600);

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
