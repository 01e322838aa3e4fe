import fs from 'node:fs';
import { AsyncBufferedFileWriter as Writer } from 'keepfile';
import { expect, test } from 'vitest';
import { tempFile } from '../support/disk.ts';
import { countingFs, failingFs } from '../support/faulty-fs.ts';
import { codeOf, failureOf } from '../support/forms.ts';
import { gatedFs } from '../support/gated-fs.ts';

const text = (path) => fs.readFileSync(path, 'utf8');

test('it makes no blocking call', async () => {
  const blocking = Object.keys(fs).filter((name) => name.endsWith('Sync'));
  const asyncOnly = {
    ...fs,
    ...Object.fromEntries(blocking.map((name) => [name, expect.unreachable])),
  };
  const path = tempFile();
  const writer = await Writer.open(path, { fs: asyncOnly, bufferSize: 4 });
  writer.write('abcdef');
  writer.seek(-1, 'end');
  await writer.setLength(3);
  expect(await writer.sync()).toBe('full');
  await writer.close();
  expect(text(path)).toBe('abc');
});

test('it signals back-pressure, then refuses to grow past maxPending', async () => {
  const { fs, open } = gatedFs('write');
  const path = tempFile();
  const writer = await Writer.open(path, { fs, maxPending: 1000 });
  while (writer.write('0123456789'));
  expect(writer.position).toBeLessThanOrEqual(510);
  while (writer.position < 1000) expect(writer.write('0123456789')).toBe(false);
  expect(await codeOf(() => writer.writeByte(1))).toBe('ENOBUFS');
  open();
  await writer.drain();
  writer.write('!');
  await writer.drain();
  expect(writer.write('?')).toBe(true);
  await writer.close();
  expect(text(path)).toBe(`${'0123456789'.repeat(100)}!?`);
});

test('a cut waits for the write in flight', async () => {
  const { fs, reached, open } = gatedFs('write');
  const path = tempFile();
  const writer = await Writer.open(path, { fs, autoFlush: true });
  writer.writeLine('123456');
  await reached;
  const cut = writer.setLength(0, { pending: 'discard' });
  writer.writeLine('abc');
  open();
  await cut;
  await writer.close();
  expect(text(path)).toBe('abc\n');
});

test('concurrent callers share a write and a sync', async () => {
  const { fs, count } = countingFs();
  const writer = await Writer.open(tempFile(), { fs });
  const record = () => writer.writeLine('record') && writer.sync();
  await Promise.all(Array.from({ length: 64 }, record));
  expect([count('write'), count('fdatasync')]).toEqual([1, 1]);
  await writer.close();
});

test('a sync under way does not answer for bytes written after it began', async () => {
  let syncs = 0;
  const { fs, reached, open } = gatedFs('fdatasync', () => ++syncs === 1);
  const writer = await Writer.open(tempFile(), { fs });
  const first = writer.sync();
  await reached;
  writer.write('later');
  const second = writer.sync();
  open();
  await Promise.all([first, second]);
  expect(syncs).toBe(2);
  await writer.close();
});

test('a failure in the background reaches the next caller, and loses nothing', async () => {
  const path = tempFile();
  const writer = await Writer.open(path, { fs: failingFs('write', 'ENOSPC', 1), autoFlush: true });
  writer.write('a');
  await expect.poll(() => writer.write('')).toBe(false);
  expect(await codeOf(() => writer.drain())).toBe('ENOSPC');
  await writer.flush();
  expect(text(path)).toBe('a');
  await writer.close();
});

test('calls that nobody awaits fail at close, not as unhandled rejections', async () => {
  const writer = await Writer.open(tempFile(), { fs: failingFs('write', 'EIO') });
  writer.write('a');
  writer.flush();
  writer.sync();
  writer.setLength(5);
  await new Promise((resolve) => setTimeout(resolve, 20));
  expect(await codeOf(() => writer.close())).toBe('EIO');
});

test.each(['drain', 'flush', 'sync'])('an abort ends %s and loses nothing', async (method) => {
  const { fs, open } = gatedFs('write');
  const path = tempFile();
  const writer = await Writer.open(path, { fs, bufferSize: 2 });
  writer.write('more than enough to wait for');
  const controller = new AbortController();
  const waiting = writer[method]({ signal: controller.signal });
  controller.abort('enough');
  expect(await failureOf(() => waiting)).toMatchObject({ name: 'AbortError', cause: 'enough' });
  open();
  await writer.close();
  expect(text(path)).toBe('more than enough to wait for');
});

test("the writer's own signal ends its waits, but close still saves a file's bytes", async () => {
  const controller = new AbortController();
  const path = tempFile();
  const writer = await Writer.open(path, { signal: controller.signal });
  writer.write('kept');
  controller.abort();
  expect(await codeOf(() => writer.sync())).toBe('ABORT_ERR');
  await writer.close();
  expect(await codeOf(() => Writer.open(path, { signal: controller.signal }))).toBe('ABORT_ERR');
  expect(text(path)).toBe('kept');
});

test('a cut with an aborted signal is not made', async () => {
  const path = tempFile('precious');
  const writer = await Writer.open(path, { openMode: 'open' });
  expect(await codeOf(() => writer.setLength(0, { signal: AbortSignal.abort() }))).toBe(
    'ABORT_ERR',
  );
  await writer.close();
  expect(text(path)).toBe('precious');
});

test('a cut that fails says that it is still to come', async () => {
  const path = tempFile();
  const writer = await Writer.open(path, { fs: failingFs('write', 'ENOSPC', 1) });
  writer.write('abc');
  expect((await failureOf(() => writer.setLength(1))).message).toContain('stays queued');
  await writer.close();
  expect(text(path)).toBe('a');
});

test('a discard does not drop what an earlier sync vouches for', async () => {
  const path = tempFile();
  const writer = await Writer.open(path);
  writer.write('abc');
  await Promise.all([writer.sync(), writer.setLength(3, { pending: 'discard' }), writer.close()]);
  expect(text(path)).toBe('abc');
});
