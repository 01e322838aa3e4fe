// The two parts that need another package.
import assert from 'node:assert/strict';
import { BufferedFileWriter, writeFileAtomic } from 'keepfile';
import { exploreCrashes } from 'keepfile/testing';

const holder = BufferedFileWriter.open('locked', { lock: 'exclusive' });
const second = () => BufferedFileWriter.open('locked', { lock: 'exclusive', lockTimeout: 0 });
assert.throws(second, { code: 'ELOCKED' });
holder.close();
second().close();
console.log('ok kernel locks');

const failuresOf = async (run) => {
  const check = (fs) => assert.match(fs.readFileSync('/file', 'utf8'), /^(old|new)$/);
  return (await exploreCrashes({ files: { '/file': 'old' }, run, check })).failures.length;
};
assert.equal(await failuresOf((fs) => writeFileAtomic('/file', 'new', { fs })), 0);
assert.notEqual(await failuresOf((fs) => fs.writeFileSync('/file', 'new')), 0);
console.log('ok crash simulator');
console.log('all passed');
