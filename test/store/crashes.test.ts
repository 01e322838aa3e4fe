import { JsonStore } from 'keepfile/store';
import { assertCrashSafe, CrashFs, exploreCrashes, exploreFaults } from 'keepfile/testing';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { dropEachSync } from '../support/drop-sync.ts';
import { hookedFs, systemError } from '../support/faulty-fs.ts';
import { catchWarnings, forms, keptCopies, set, textOf } from './support.ts';

const PATH = '/app/config.json';
const BACKUP = `${PATH}.bak`;
const ZEROS = '\0'.repeat(20);

/** Nothing can be renamed onto the file. */
const mounted = (fs) =>
  hookedFs((name, args) => {
    if (name === 'rename' && args[1] === PATH) throw systemError('EXDEV');
  }, fs);

/** Two values far enough apart to lie in different pages, so that a torn file still parses. */
const wide = (n) => ({ a: n, padding: 'x'.repeat(5000), b: n });
const setBoth = (config) => ({ ...config, a: 2, b: 2 });

/** Each case turns `old` into `next`. `also` checks more of what is on the disk. */
const cases = {
  'a first save': {
    files: {},
    old: {},
    next: { n: 2 },
    act: (store) => store.write({ n: 2 }),
    also: (fs, finished, fault) =>
      finished && !fault && expect(textOf(BACKUP, fs)).toBe(textOf(PATH, fs)),
  },
  'a first save with no backup': { files: {}, options: { backup: false }, old: {}, next: { n: 2 } },
  'an update': {
    files: { [PATH]: '{"n":1}', [BACKUP]: '{"n":0}' },
    old: { n: 1 },
    next: { n: 2 },
    also: (fs, finished) =>
      expect(textOf(BACKUP, fs)).toMatch(finished ? '{"n":1}' : /^{"n":[01]}$/),
  },
  'a migration': {
    files: { [PATH]: '{"n":1}' },
    options: { migrations: [(data) => ({ n: data.n * 10 })] },
    old: { n: 10 },
    also: (fs, finished) => finished && expect(textOf(BACKUP, fs)).toBe('{"n":1}'),
    next: { n: 2 },
  },
  'a recovery': {
    files: { [PATH]: ZEROS, [BACKUP]: '{"n":1}' },
    recovers: true,
    old: { n: 1 },
    next: { n: 2 },
    also(fs) {
      expect(textOf(BACKUP, fs)).toBe('{"n":1}');
      expect([textOf(PATH, fs), ...keptCopies(PATH, fs).map(String)]).toContain(ZEROS);
    },
  },
  'an in-place save': {
    files: { [PATH]: JSON.stringify(wide(1)) },
    options: { inPlace: 'fallback' },
    recovers: true,
    old: wide(1),
    next: wide(2),
    act: (store) => store.update(setBoth),
  },
  'an in-place recovery': {
    files: {
      [PATH]: JSON.stringify(wide(0)).replace('xx', '\0\0'),
      [BACKUP]: JSON.stringify(wide(1)),
    },
    options: { inPlace: 'fallback' },
    recovers: true,
    old: wide(1),
    next: wide(2),
    act: (store) => store.update(setBoth),
  },
  'an in-place first save': {
    files: { [PATH]: '\n' },
    options: { inPlace: 'fallback' },
    recovers: true,
    old: {},
    next: wide(2),
    act: (store) => store.write(wide(2)),
  },
};

function scenarioOf(name, open) {
  const { files, options, recovers, old, next, also } = cases[name];
  const { act = (store) => store.update(set('n', 2)) } = cases[name];
  const onRecover = () => expect(recovers, 'needed a recovery').toBe(true);
  const storeOn = (fs) =>
    open(PATH, { ...options, onRecover, fs: options?.inPlace ? mounted(fs) : fs });
  return {
    files,
    run: (fs) => act(storeOn(fs)),
    async check(fs, { finished, error, fault }) {
      const store = storeOn(fs);
      const value = await store.read();
      if (finished) expect(value).toEqual(next);
      else if (fault && !options?.inPlace) expect(value).toEqual(error.published ? next : old);
      else expect([old, next]).toContainEqual(value);
      if (error) expect(error.code).toBe(fault.code);
      also?.(fs, finished, fault);
    },
    /** The app must be able to go on, whatever lock or temp file was left. */
    async goOn(fs) {
      const store = storeOn(fs);
      const value = await store.read();
      expect(await store.update(set('later', 1))).toEqual({ ...value, later: 1 });
    },
  };
}

/** Each wait for a torn file or an abandoned lock passes at once, and moves the clock on. */
function skipWaits() {
  const now = Date.now;
  let skipped = 0;
  vi.spyOn(Date, 'now').mockImplementation(() => now() + skipped);
  vi.spyOn(Atomics, 'wait').mockImplementation((_array, _index, _value, ms) => {
    skipped += Math.ceil(ms) * 10;
    return 'timed-out';
  });
}

afterEach(() => vi.restoreAllMocks());

const [, blocking] = forms[1];

describe.each(Object.keys(cases))('%s', (name) => {
  test.each(forms)('%s: a power cut leaves the old value or the new', async (_, open) => {
    skipWaits();
    const { check, goOn } = scenarioOf(name, blocking);
    await assertCrashSafe({
      ...scenarioOf(name, open),
      maxStates: 100,
      check: (fs, outcome) => check(fs, outcome).then(() => goOn(fs)),
    });
  });

  test.each(forms)(
    '%s: a failed call leaves the value that the caller was told',
    async (_, open) => {
      skipWaits();
      catchWarnings();
      const { check, goOn } = scenarioOf(name, blocking);
      const report = await exploreFaults({
        ...scenarioOf(name, open),
        check: (fs, outcome) => check(fs, outcome).then(() => goOn(fs)),
      });
      expect(report.failures.map(({ explanation }) => explanation)).toEqual([]);
      expect(report.states).toBeGreaterThan(20);
    },
  );
});

test.each([
  ['a first save', ['fsync /app']], // The sync of the first backup's name covers the file's too.
  ['a first save with no backup', []],
  ['an update', []],
  ['a migration', []],
  ['a recovery', []],
])('the syncs of %s are needed', async (name, spare) => {
  const { needless } = await dropEachSync({ ...scenarioOf(name, blocking), maxStates: 500 });
  expect(needless).toEqual(spare);
});

test('an in-place save can tear a file so that it parses, which only its journal shows', async () => {
  skipWaits();
  const scenario = { ...scenarioOf('an in-place save', blocking), maxStates: 500 };
  const torn = await exploreCrashes({
    ...scenario,
    check(fs) {
      const { a, b } = JSON.parse(textOf(PATH, fs));
      if (a !== b) throw new Error('torn');
    },
  });
  expect(torn.failures.map(({ error }) => error.message)).toContain('torn');
  const { needed } = await dropEachSync(scenario);
  const journal = expect.stringContaining('.bak-journal');
  expect(needed).toEqual(expect.arrayContaining([journal, 'fsync /app', `fsync ${PATH}`]));
});

test('an unchanged value that another program never synced is made durable', async () => {
  const files = new CrashFs({ '/app': null });
  files.writeFileSync(PATH, '{"n":1}');
  const { needless, needed } = await dropEachSync({
    files,
    run: (fs) => new JsonStore(PATH, { fs }).write({ n: 1 }),
    check: (fs, { finished }) => finished && expect(textOf(PATH, fs)).toBe('{"n":1}'),
  });
  expect([needed.length, needless.length]).toEqual([2, 0]);
});

test("whatever a crash leaves of another program's careless save, the app starts", async () => {
  skipWaits();
  const values = new Set();
  await assertCrashSafe({
    files: { [PATH]: '{"n":1}', [BACKUP]: '{"n":0}' },
    run: (fs) => fs.writeFileSync(PATH, JSON.stringify(wide(2))),
    maxStates: 100,
    check(fs) {
      const options = { fs, onCorrupt: 'recover', onRecover() {} };
      values.add(new JsonStore(PATH, options).readSync().n ?? 2);
    },
  });
  expect([...values].sort()).toEqual([0, 1, 2]);
});

test('a failed call during a load is reported, and never gives another value', async () => {
  for (const files of [
    { [PATH]: '1', [BACKUP]: '0' },
    { [PATH]: ZEROS, [BACKUP]: '1' },
  ]) {
    const report = await exploreFaults({
      files,
      async run(fs, mark) {
        const options = { fs, defaults: -1, onCorrupt: 'recover', onRecover() {} };
        mark(String(await new JsonStore(PATH, options).read()));
      },
      check(_, { marks, error, fault }) {
        expect(error ? error.code : marks[0]).toBe(error ? fault.code : '1');
      },
    });
    expect(report).toMatchObject({ failures: [], leftOpen: [] });
    expect(report.states).toBeGreaterThan(2);
  }
});
