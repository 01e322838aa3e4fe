// The two parts that need another package.
import assert from 'node:assert/strict';
import { BufferedFileWriter, writeFileAtomic } from 'keepfile';
import { exploreCrashes } from 'keepfile/testing';

const open = () => BufferedFileWriter.open('locked', { lock: 'exclusive', lockTimeout: 0 });
if (globalThis.Deno) {
  assert.throws(open, { code: 'ENOTSUP', message: /Deno/ });
  console.log('ok kernel locks are refused');
} else {
  const holder = open();
  assert.throws(open, { code: 'ELOCKED' });
  holder.close();
  open().close();
  console.log('ok kernel locks');
}

const failuresOf = async (run) => {
  const check = (fs) => assert.match(fs.readFileSync('/file', 'utf8'), /^(old|new)$/);
  return (await exploreCrashes({ files: { '/file': 'old' }, run, check })).failures.length;
};
assert.equal(await failuresOf((fs) => writeFileAtomic('/file', 'new', { fs })), 0);
assert.notEqual(await failuresOf((fs) => fs.writeFileSync('/file', 'new')), 0);
console.log('ok crash simulator');
console.log('all passed');
