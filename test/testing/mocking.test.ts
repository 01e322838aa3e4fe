import { writeFileSync } from 'node:fs';
import { open, rename, writeFile } from 'node:fs/promises';
import { activeFs, assertCrashSafe } from 'keepfile/testing';
import { expect, test, vi } from 'vitest';
import { NEW, PATH, saving } from './savers.ts';

vi.mock('node:fs', async () => {
  const { activeFs } = await import('keepfile/testing');
  return { ...activeFs, default: activeFs };
});
vi.mock('node:fs/promises', async () => {
  const { promises } = (await import('keepfile/testing')).activeFs;
  return { ...promises, default: promises };
});

async function save() {
  await writeFile('/app/temp', NEW, { flush: true });
  await rename('/app/temp', PATH);
  const directory = await open('/app');
  await directory.sync();
  await directory.close();
}

test('code that imports node:fs runs on the disk of its own scenario', async () => {
  const [unsafe, ...safe] = await Promise.allSettled([
    assertCrashSafe(saving(() => writeFileSync(PATH, NEW))),
    assertCrashSafe(saving(save)),
    assertCrashSafe(saving(save)),
  ]);
  expect(unsafe.reason.message).toContain('"/app/config.json": empty');
  expect(safe.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled']);
});

test('outside a scenario there is no disk', () => {
  expect(() => activeFs.readFileSync('/a')).toThrow('only inside a scenario');
});
