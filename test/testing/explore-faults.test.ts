import assert from 'node:assert/strict';
import { exploreFaults } from 'keepfile/testing';
import { expect, test } from 'vitest';
import { NEW, overwrite, PATH, saveSafely, saving, syncPath } from './savers.ts';

function saveWith(write) {
  return (fs) => {
    const fd = fs.openSync('/app/temp', 'w');
    write(fs, fd);
    fs.closeSync(fd);
    fs.renameSync('/app/temp', PATH);
    syncPath(fs, '/app');
  };
}

test('each call fails in each way that it can, and the check learns how', async () => {
  const seen = [];
  const report = await exploreFaults({
    run: (fs) => fs.writeFileSync('/a', 'text', { flush: true }),
    check: (_, { fault, finished, error }) =>
      seen.push(`${fault.call} ${fault.code}: ${finished ? 'finished' : error.code}`),
  });
  expect([...new Set(seen)]).toEqual([
    'open ENOSPC: ENOSPC',
    'open EIO: EIO',
    'open EACCES: EACCES',
    'open EMFILE: EMFILE',
    'write ENOSPC: ENOSPC',
    'write EIO: EIO',
    'write short write: finished',
    'fsync ENOSPC: ENOSPC',
    'fsync EIO: EIO',
    'close EIO: EIO',
  ]);
  expect(report).toEqual({ states: seen.length, exhaustive: true, failures: [], leftOpen: [] });
});

test('a safe save passes, and overwriting does not', async () => {
  expect((await exploreFaults(saving(saveSafely))).failures).toEqual([]);
  const [failure] = (await exploreFaults(saving(overwrite))).failures;
  expect(failure.explanation).toContain('write "/app/config.json", 3,012 bytes (ENOSPC)');
  expect(failure.explanation).toContain('"/app/config.json": empty');
});

test('an ignored byte count is caught, and replays alone', async () => {
  const scenario = saving(saveWith((fs, fd) => fs.writeSync(fd, NEW)));
  const { failures } = await exploreFaults(scenario);
  expect(failures).toMatchObject([{ finished: true, replay: 'write#1:short write' }]);
  expect(failures[0].explanation).toContain('run reported success');
  const again = await exploreFaults({ ...scenario, replay: failures[0].replay });
  expect(again).toMatchObject({ states: 1, exhaustive: false, failures: [{ finished: true }] });
  await expect(exploreFaults({ ...scenario, replay: 'write#9:EIO' })).rejects.toThrow('replay');
});

test('a failed sync that is tried again is caught', async () => {
  const run = saveWith((fs, fd) => {
    fs.writeFileSync(fd, NEW);
    try {
      fs.fsyncSync(fd);
    } catch {
      fs.fsyncSync(fd);
    }
  });
  const { failures } = await exploreFaults(saving(run));
  expect(failures.map(({ replay }) => replay)).toEqual(['fsync#1:ENOSPC', 'fsync#1:EIO']);
  expect(failures[0].explanation).toContain('3,012 bytes, all zero');
});

test('a descriptor left open on an error path is reported', async () => {
  const run = saveWith((fs, fd) => fs.writeFileSync(fd, NEW));
  const check = (fs) => assert.deepEqual(fs.openDescriptors(), []);
  const { leftOpen, failures } = await exploreFaults(saving(run, { check }));
  expect(leftOpen).toEqual(['/app/temp']);
  expect(failures.map(({ replay }) => replay)).toEqual(['write#1:ENOSPC', 'write#1:EIO']);
});

test('a run that makes other calls each time is not called exhaustive', async () => {
  let runs = 0;
  const run = (fs) => runs++ === 0 && fs.mkdirSync('/a');
  expect(await exploreFaults({ run, check() {} })).toMatchObject({ states: 0, exhaustive: false });
});

test('nor is one whose later runs make calls that the first did not', async () => {
  let runs = 0;
  const run = (fs) => {
    if (runs++ > 0) fs.writeFileSync('/never-failed', 'text');
    fs.mkdirSync('/a');
  };
  expect((await exploreFaults({ run, check() {} })).exhaustive).toBe(false);
});

test('a call that run does not wait for is not on the disk, even for an async check', async () => {
  const report = await exploreFaults({
    run(fs) {
      fs.writeFileSync('/temp', 'text');
      fs.rename('/temp', '/a', () => {});
    },
    check: (fs, { finished }) => finished && fs.promises.stat('/a'),
  });
  expect(report).toMatchObject({
    exhaustive: false,
    failures: [{ replay: 'write#1:short write' }],
  });
});
