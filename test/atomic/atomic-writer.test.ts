import fs from 'node:fs';
import { dirname } from 'node:path';
import { AsyncBufferedFileWriter, writeFileAtomic } from 'keepfile';
import { describe, expect, test } from 'vitest';
import { tempFile } from '../support/disk.ts';
import { countingFs, failingFs } from '../support/faulty-fs.ts';
import { codeOf, forms } from '../support/forms.ts';

const text = (path) => fs.readFileSync(path, 'utf8');
const expectOnly = (path, content) =>
  expect([text(path), fs.readdirSync(dirname(path))]).toEqual([content, ['file.txt']]);

describe.each(forms)('$form atomic writer', ({ Writer }) => {
  const dispose = (writer) => (writer[Symbol.asyncDispose] ?? writer[Symbol.dispose]).call(writer);

  test('only commit publishes', async () => {
    const path = tempFile('old');
    const { fs, count } = countingFs();
    const writer = await Writer.openAtomic(path, { backup: true, fs });
    writer.write('?ew!');
    writer.seek(0);
    writer.write('n');
    await writer.setLength(3);
    expect([await writer.sync(), text(path), writer.path]).toEqual(['none', 'old', path]);
    const result = await writer.commit();
    expect(result).toEqual({ path, atomic: true, durability: 'full', backupPath: `${path}.bak` });
    await writer.abort();
    await writer.close();
    await dispose(writer);
    expect(await codeOf(() => writer.commit())).toBe('ECLOSED');
    expect([text(path), text(result.backupPath), count('close')]).toEqual([
      'new',
      'old',
      count('open'),
    ]);
  });

  test.each([
    ['abort', (writer) => writer.abort()],
    ['disposal', dispose],
    [
      'a bare close',
      async (writer) => expect(await codeOf(() => writer.close())).toBe('ENOTCOMMITTED'),
    ],
  ])('%s discards', async (_, end) => {
    const path = tempFile('old');
    const { fs, count } = countingFs();
    const writer = await Writer.openAtomic(path, { bufferSize: 2, fs });
    writer.write('half of it');
    await end(writer);
    expect(await codeOf(() => writer.commit())).toBe('ECLOSED');
    expect(count('close')).toBe(count('open'));
    expectOnly(path, 'old');
  });

  test.each(['write', 'fsync', 'rename'])(
    'a commit whose %s fails leaves nothing',
    async (call) => {
      const path = tempFile('old');
      const writer = await Writer.openAtomic(path, { fs: failingFs(call, 'EIO') });
      writer.write('new');
      expect(await codeOf(() => writer.commit())).toBe('EIO');
      expectOnly(path, 'old');
    },
  );

  test('after a failed sync, it cannot be committed', async () => {
    const path = tempFile('old');
    const writer = await Writer.openAtomic(path, { fs: failingFs('fdatasync', 'EIO', 1) });
    writer.write('new');
    expect([await codeOf(() => writer.sync()), await codeOf(() => writer.commit())]).toEqual([
      'EIO',
      'EIO',
    ]);
    expectOnly(path, 'old');
  });

  test('after its signal aborts, it cannot be committed', async () => {
    const path = tempFile('old');
    const controller = new AbortController();
    const writer = await Writer.openAtomic(path, { signal: controller.signal });
    writer.write('new');
    controller.abort();
    expect(await codeOf(() => writer.commit())).toBe('ABORT_ERR');
    expectOnly(path, 'old');
  });
});

test('a commit takes its place among other saves when it is called', async () => {
  const path = tempFile();
  const writer = await AsyncBufferedFileWriter.openAtomic(path);
  writer.write('x'.repeat(5_000_000));
  await Promise.all([writer.commit(), writeFileAtomic(path, 'later')]);
  expectOnly(path, 'later');
});
