import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { runNode } from '../support/child.ts';
import { entries, filesUnder, readProjectFile } from '../support/entries.ts';

/** Each may import only those after it. `.` holds the root entry. */
const LAYERS = [
  ['cli', 'compat'],
  ['store', 'log'],
  ['lock'],
  ['.'],
  ['atomic'],
  ['buffered'],
  ['text'],
  ['fs'],
];

const folderOf = (file) => (file.split('/').length > 2 ? file.split('/')[1] : '.');
const depthOf = (folder) => LAYERS.findIndex((layer) => layer.includes(folder));

const imports = filesUnder('src', '.ts').flatMap((file) => {
  const code = readProjectFile(file).replace(/\/\*\*[\s\S]*?\*\//g, '');
  return [...code.matchAll(/(import type[^;]*?)?(?:from |import\()'([^']+)'/g)].map(
    ([, typeOnly, name]) => ({
      file,
      name,
      typeOnly: Boolean(typeOnly),
      target: name.startsWith('.') && posix.join(posix.dirname(file), name),
    }),
  );
});

test('imports point down, and the simulator stands alone', () => {
  const wrong = imports.filter(({ file, target }) => {
    if (!target || target === 'package.json' || folderOf(file) === folderOf(target)) return false;
    const [from, to] = [file, target].map(folderOf).map(depthOf);
    return from < 0 || to <= from;
  });
  expect(imports.length).toBeGreaterThan(100);
  expect(wrong).toEqual([]);
});

test('only src/fs touches node:fs', () => {
  const doors = imports.filter(({ name, typeOnly }) => /^(node:)?fs\b/.test(name) && !typeOnly);
  expect(
    [...new Set(doors.map(({ file }) => folderOf(file)))].filter((name) => name !== 'testing'),
  ).toEqual(['fs']);
});

test('the root entry loads no other package', async () => {
  const { stdout } = await runNode(`import { createRequire } from 'node:module';
    const require = createRequire(process.cwd() + '/');
    require('keepfile');
    console.log(JSON.stringify(Object.keys(require.cache)));`);
  const loaded = JSON.parse(stdout);
  expect(loaded.length).toBeGreaterThan(0);
  expect(loaded.filter((file) => file.includes('node_modules'))).toEqual([]);
});

test('importing changes nothing in the process', async () => {
  const { stdout, stderr } = await runNode(`import assert from 'node:assert';
    import fs from 'node:fs';
    import { createRequire } from 'node:module';
    const state = () => ({
      fs: { ...fs, promises: { ...fs.promises } },
      listeners: process.eventNames().map((name) => [name, process.listenerCount(name)]),
      globals: Reflect.ownKeys(globalThis),
      timers: process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout'),
    });
    await import('node:path'); // Node adds an exit listener of its own at the first await.
    const before = state();
    for (const name of ${JSON.stringify(entries.map(({ name }) => name))}) {
      await import(name);
      createRequire(process.cwd() + '/')(name);
    }
    assert.deepStrictEqual(state(), before);
    console.log('same');`);
  expect([stdout, stderr]).toEqual(['same\n', '']);
});
