import { CrashFs } from 'keepfile/testing';
import { expect, test } from 'vitest';
import { crashRow, faultRow } from '../../bench/crash/matrix.mjs';
import { judgeFile, version } from '../../bench/crash/versions.mjs';
import { WRITERS } from '../../bench/crash/writers.mjs';

const EVERY_DAMAGE = ['lost', 'empty', 'zeros', 'short', 'mixed'];

test.each([
  ['fs.writeFileSync', EVERY_DAMAGE],
  ['fs-extra', EVERY_DAMAGE],
  ['steno', EVERY_DAMAGE],
  ['write-file-atomic', ['lost']],
  ['atomically', ['lost']],
  ['keepfile, async', []],
])('%s runs unchanged on the simulator, which finds %j', async (name, kinds) => {
  const { writer, states, bad, ...counts } = await crashRow(
    WRITERS.find((one) => one.name === name),
  );
  expect(states).toBeGreaterThan(200);
  expect(Object.keys(counts).filter((kind) => counts[kind] > 0)).toEqual(kinds);
});

test('write-file-atomic is caught calling a short write a success', async () => {
  const row = await faultRow(WRITERS.find(({ name }) => name === 'write-file-atomic'));
  expect(row['success, file damaged']).toBe(1);
});

test.each([
  ['whole', '3012 aaaaaa', version(5)],
  ['lost', '3012 aaaaaa', version(4)],
  ['empty', '0 ', ''],
  ['zeros', '600 00', '\0'.repeat(600)],
  ['short', '1024 aa', version(5).slice(0, 1024)],
  ['mixed', '3012 baaaaa', version(6).slice(0, 512) + version(5).slice(512)],
  ['mixed', '3012 aaaaa?', `${version(5).slice(0, -1)}!`],
  ['mixed', '3013 aaaaa?', `${version(5)}!`],
])('a file is judged %s, %s', (kind, shape, text) => {
  expect(judgeFile(new CrashFs({ '/f': text }), '/f', 5)).toEqual({ kind, shape });
});
