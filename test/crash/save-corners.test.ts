import assert from 'node:assert/strict';
import { writeFileAtomic, writeFileAtomicSync } from 'keepfile';
import { assertCrashSafe, CrashFs, exploreCrashes } from 'keepfile/testing';
import { describe, expect, test } from 'vitest';
import { dropEachSync } from '../support/drop-sync.ts';
import { failingFs } from '../support/faulty-fs.ts';
import { forms } from '../support/forms.ts';
import { PATH, saving, syncPath, NEW as THREE_KB } from '../testing/savers.ts';
import { contentOf, NEW, OLD } from './operations.ts';

const files = { [PATH]: OLD };

/** The file is one of `versions`, and none before the latest that a mark names by its index. */
const inOrder =
  (versions, path = PATH) =>
  (fs, { marks }) =>
    assert.ok(versions.indexOf(contentOf(fs, path)) >= Math.max(0, ...marks.map(Number)));

describe.each(forms)('$form', ({ save, move }) => {
  test('a 3 KB save is safe in every state', async () => {
    const report = await assertCrashSafe(saving((fs) => save(PATH, THREE_KB, { fs })));
    expect(report.exhaustive).toBe(true);
  });

  test("durability 'file' may lose a save but never harms the file, and 'none' may", async () => {
    const harms = async (durability) => {
      const { failures } = await exploreCrashes(
        saving((fs) => save(PATH, THREE_KB, { fs, durability }), { maxStates: 100 }),
      );
      return [...new Set(failures.map(({ error }) => error.message))].sort();
    };
    expect(await harms('file')).toEqual(['acknowledged, then lost']);
    expect(await harms('none')).toEqual(['acknowledged, then lost', 'damaged']);
  });

  test('the next save, with backup, is safe on whatever a crash left', async () => {
    const check = (disk) => {
      const found = contentOf(disk, PATH);
      return assertCrashSafe({
        files: disk,
        run: (fs) => save(PATH, 'third', { fs, backup: true }),
        check(fs, { finished }) {
          const state = [contentOf(fs, PATH), contentOf(fs, `${PATH}.bak`)];
          if (finished) assert.deepEqual(state, ['third', found]);
          assert.ok(['old', 'new', 'third'].includes(state[0]));
          assert.ok(['old', 'new', undefined].includes(state[1]));
        },
      });
    };
    for (const model of ['power', 'process']) {
      const run = (fs) => save(PATH, 'new', { fs, backup: true });
      await assertCrashSafe({ files: { [PATH]: 'old' }, model, run, check });
    }
  });

  test('a folder that the caller made is safe only once the caller has synced its parent', async () => {
    const scenario = (isSynced) => ({
      async run(fs) {
        fs.mkdirSync('/app');
        if (isSynced) syncPath(fs, '/');
        await save(PATH, 'text', { fs });
      },
      check: (fs, { finished }) => finished && assert.equal(contentOf(fs, PATH), 'text'),
    });
    await assertCrashSafe(scenario(true));
    await expect(assertCrashSafe(scenario(false))).rejects.toThrow('fsync the directory "/"');
  });

  test('a move onto itself makes the file durable, by two syncs', async () => {
    const unsynced = new CrashFs({ '/app': null });
    unsynced.writeFileSync(PATH, NEW);
    const syncs = await dropEachSync({
      files: unsynced,
      run: (fs) => move(PATH, PATH, { fs }),
      check: (fs, { finished }) => finished && assert.equal(contentOf(fs, PATH), NEW),
    });
    expect(syncs).toEqual({ needed: [`fsync ${PATH}`, 'fsync /app'], needless: [] });
  });

  test('old content put back after a failed in-place save is synced', async () => {
    const { needed, needless } = await dropEachSync({
      files,
      run: (base) =>
        assert.rejects(
          async () =>
            save(PATH, NEW, { fs: failingFs('ftruncate', 'EIO', 1, base), inPlace: 'always' }),
          /put back/,
        ),
      check: (fs, { finished }) =>
        assert.ok(
          contentOf(fs, PATH) === OLD || (!finished && contentOf(fs, `${PATH}.bak`) === OLD),
        ),
    });
    expect([needed.at(-1), needless]).toEqual([`fsync ${PATH}`, []]);
  });
});

test('saves that are merged are each durable when they resolve', async () => {
  const versions = ['v0', 'v1', 'v2', 'v3', 'v4'];
  const save = (fs, mark, n) => writeFileAtomic(PATH, versions[n], { fs }).then(() => mark(`${n}`));
  const { needless } = await dropEachSync({
    files: { [PATH]: 'v0' },
    run: (fs, mark) => Promise.all([1, 2, 3, 4].map((n) => save(fs, mark, n))),
    check: inOrder(versions),
  });
  expect(needless).toEqual([]);
});

test.each([0, 1, 2, 3, 5, 8])(
  'saves %i turns apart that share new folders and their syncs are each durable',
  async (turns) => {
    const paths = ['/a/b/one', '/a/b/two'];
    async function save(fs, mark, path, delay) {
      for (let turn = 0; turn < delay; turn++) await new Promise(setImmediate);
      await writeFileAtomic(path, 'text', { fs, createDirs: true });
      mark(path);
    }
    await assertCrashSafe({
      run: (fs, mark) => Promise.all(paths.map((path, n) => save(fs, mark, path, n * turns))),
      check(fs, { marks }) {
        for (const path of marks) assert.equal(contentOf(fs, path), 'text');
      },
    });
  },
);

describe('a blocking save that overtakes an async one', () => {
  const overtaking = (turns, durability) => async (fs, mark) => {
    const earlier = writeFileAtomic(PATH, 'v1', { fs }).then(() => mark('1'));
    for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
    writeFileAtomicSync(PATH, 'v2', { fs, durability });
    if (durability === 'full') mark('2');
    await earlier;
  };
  const scenario = { files: { [PATH]: 'v0' }, check: inOrder(['v0', 'v1', 'v2']) };

  test('is safe wherever it cuts in', async () => {
    for (let turns = 0; turns < 16; turns++) {
      await assertCrashSafe({ ...scenario, run: overtaking(turns, 'full') });
    }
  });

  test('is synced by the async one, if it asked for less itself', async () => {
    const { needed } = await dropEachSync({
      ...scenario,
      run: overtaking(0, 'none'),
      check: (fs, { finished }) => finished && assert.equal(contentOf(fs, PATH), 'v2'),
    });
    expect(needed).toEqual([`fsync ${PATH}`, 'fsync /app']);
  });
});
