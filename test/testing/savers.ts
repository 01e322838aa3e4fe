import assert from 'node:assert/strict';

export const PATH = '/app/config.json';
export const OLD = 'o'.repeat(3000);
export const NEW = 'n'.repeat(3012);

export function syncPath(fs, path) {
  const fd = fs.openSync(path, 'r');
  try {
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

export const overwrite = (fs) => fs.writeFileSync(PATH, NEW);

export function renameOnly(fs) {
  fs.writeFileSync('/app/temp', NEW);
  fs.renameSync('/app/temp', PATH);
}

export function syncAndRename(fs) {
  fs.writeFileSync('/app/temp', NEW);
  syncPath(fs, '/app/temp');
  fs.renameSync('/app/temp', PATH);
}

export function saveSafely(fs) {
  syncAndRename(fs);
  syncPath(fs, '/app');
}

/** The file must be wholly old or wholly new, and new once `run` has finished. */
export const saving = (run, options = {}) => ({
  files: { [PATH]: OLD },
  run,
  check(fs, { finished }) {
    const text = fs.readFileSync(PATH, 'latin1');
    assert.ok(text === NEW || text === OLD, 'damaged');
    assert.ok(text === NEW || !finished, 'acknowledged, then lost');
  },
  ...options,
});
