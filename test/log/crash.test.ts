import assert from 'node:assert';
import { LogAppender } from 'keepfile/log';
import { assertCrashSafe, CrashFs, exploreFaults } from 'keepfile/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { dropEachSync } from '../support/drop-sync.ts';
import { failingFs } from '../support/faulty-fs.ts';
import { archivesOf, contentOf, namesBeside, readAll, records } from './support.ts';

const PATH = '/var/logs/app.log';
const OLD = `${PATH}.2001-01-01T00-00-00.000Z`;
const quiet = { syncInterval: Infinity, flushInterval: Infinity, onError() {} };

/** Appends each batch and syncs it, marking the records that a sync has vouched for. */
function scenario(
  rotate,
  batches,
  { files = { '/var': null }, survivors = (synced) => synced, keeps = '' } = {},
) {
  return {
    files,
    maxStates: 300,
    async run(fs, mark) {
      const log = LogAppender.open(PATH, { ...quiet, rotate, fs });
      try {
        for (const batch of batches) {
          for (const record of batch) {
            log.append(record);
            log.flushSync();
          }
          await log.sync();
          for (const record of batch) mark(record);
        }
      } finally {
        await log.close();
      }
    },
    async check(fs, { marks }) {
      const errors = [];
      const log = LogAppender.open(PATH, { rotate, fs, onError: (error) => errors.push(error) });
      log.append('after');
      await log.close();
      assert.deepEqual(errors, []);
      const lines = await readAll(PATH, { fs });
      const expected = [...survivors(marks), 'after'];
      assert.deepEqual(
        lines.filter((line) => expected.includes(line)),
        expected,
      );
      assert.ok(contentOf(PATH, fs).startsWith(keeps));
      for (const archive of archivesOf(PATH, fs)) {
        assert.match(contentOf(archive, fs), /^[^\0]+$/, `${archive} is empty or has zeros`);
        assert.equal(archive.endsWith('.gz'), rotate.gzip ?? false);
      }
      assert.ok(archivesOf(PATH, fs).length <= (rotate.keep ?? Infinity));
    },
  };
}

const [a, b, c, d] = records(4);
const scenarios = {
  'append and sync': scenario({}, [[a, b], [c]]),
  rotation: scenario({ maxSize: 20 }, [[a], [b, c], [d]]),
  'rotation of an unsynced file': scenario({ maxSize: 20 }, [[a, b, c]]),
  gzip: scenario({ maxSize: 20, gzip: true }, [[a, b], [c]]),
  retention: scenario({ maxSize: 10, gzip: true, keep: 3 }, [[a], [b], [c]], {
    files: { [OLD]: 'old\n', [OLD.replace('2001', '2002')]: 'old\n' },
  }),
  'a repair': scenario({}, [[a]], {
    files: { [PATH]: 'one\ntw\0\0\0', [OLD]: 'old\n\0\0er\n' },
    keeps: 'one\ntw',
    survivors: (synced) => ['old', 'er', 'one', ...synced],
  }),
};

describe.each(Object.entries(scenarios))('%s', (_, scenario) => {
  test.each(['power', 'process'])('survives a crash of the %s at any moment', async (model) => {
    const { leftOpen } = await assertCrashSafe({ ...scenario, model });
    expect(leftOpen).toEqual([]);
  });

  test('survives the failure of any one call', async () => {
    // A lock that cannot be released is a warning.
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const { failures, leftOpen, states } = await exploreFaults(scenario);
    expect(failures[0]?.explanation).toBeUndefined();
    expect(leftOpen).toEqual([]);
    expect(states).toBeGreaterThan(20);
  });
});

describe('each sync is needed', () => {
  test('to append and rotate', async () => {
    const { needed, needless } = await dropEachSync({
      ...scenario({ maxSize: 20 }, [[a], [b, c]]),
      maxStates: 0,
    });
    expect([needed.length, needless]).toEqual([6, []]);
  });

  test('to compress', async () => {
    const options = { files: { [OLD]: 'old\n' }, survivors: () => ['old'] };
    const { needed, needless } = await dropEachSync(scenario({ gzip: true }, [], options));
    expect([needed.length, needless]).toEqual([2, []]);
  });
});

describe('after a power cut', () => {
  test.each(['sync', 'close', 'closeSync', 'rotate'])(
    '%s covers every file of a loop that never yielded',
    async (call) => {
      const fs = new CrashFs();
      const log = LogAppender.open(PATH, { ...quiet, fs, rotate: { maxSize: 1 } });
      for (const record of records(30)) log.append(record);
      await log[call]();
      expect(await readAll(PATH, { fs: fs.crash() })).toEqual(records(30));
      await log.close();
    },
  );

  test.each(['close', 'closeSync'])('%s on a full disk syncs what it did write', async (close) => {
    const disk = new CrashFs();
    const fs = { ...disk };
    const log = LogAppender.open(PATH, { ...quiet, fs });
    log.append('one');
    log.flushSync();
    fs.writeSync = failingFs('write', 'ENOSPC').writeSync;
    log.append('two');
    await expect(async () => log[close]()).rejects.toMatchObject({ code: 'ENOSPC' });
    expect(await readAll(PATH, { fs: disk.crash() })).toEqual(['one']);
  });

  test('sync covers a file that another writer or program has renamed', async () => {
    const fs = new CrashFs();
    const log = LogAppender.open(PATH, { ...quiet, fs });
    log.append('one');
    log.flushSync();
    fs.renameSync(PATH, OLD);
    await log.sync();
    expect(namesBeside(PATH, fs.crash())).toContain('app.log.2001-01-01T00-00-00.000Z');
    expect(await readAll(PATH, { fs: fs.crash() })).toEqual(['one']);
    await log.close();
  });
});
