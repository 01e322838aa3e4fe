import nodeFs from 'node:fs';
import fc from 'fast-check';
import { lockFile } from 'keepfile/lock';
import { describe, expect, test } from 'vitest';
import { tempDir } from '../support/disk.ts';
import { deadClaim, plantLock, remoteClaim } from './support.ts';

const CALLS = 'realpath lstat stat readdir mkdir rmdir open close rename unlink utimes'.split(' ');

/** A contender that makes one file-system call each time it is told to step. */
function contender(path, room, base) {
  let pending: (() => void) | undefined;
  let arrived: (value?: unknown) => void;
  const pause = (action) => {
    pending = action;
    arrived();
  };
  const fs = { ...base };
  for (const name of CALLS) {
    fs[name] = (...args) =>
      pause(() => {
        const done = args.pop();
        let result: unknown;
        try {
          result = base[`${name}Sync`](...args);
        } catch (error) {
          return done(error);
        }
        done(null, result);
      });
  }
  async function visit() {
    const lock = await lockFile(path, { fs, timeout: 0, onLost: () => room.losses++ });
    room.visits++;
    room.most = Math.max(room.most, ++room.inside);
    self.holding = true;
    await new Promise(pause);
    room.inside--;
    await lock.release();
  }
  pending = () => {
    const ended = visit().catch((error) => error.code === 'ELOCKED' || room.errors.push(error));
    ended.then(() => pause(undefined));
  };
  const self = {
    holding: false,
    /** Says whether there are steps left. */
    async run(steps = Number.POSITIVE_INFINITY, stop = () => false) {
      for (let step = 0; step < steps && pending && !stop(); step++) {
        await new Promise((resolve) => {
          arrived = resolve;
          pending();
        });
      }
      return pending !== undefined;
    },
    runUntilHolding: () => self.run(undefined, () => self.holding),
  };
  return self;
}

let files = 0;

/** Runs `script` on three contenders, and says what happened inside the lock. */
async function contest(dir, prepare, script, base = nodeFs) {
  const path = `${dir}/${files++}`;
  prepare(path);
  const room = { inside: 0, most: 0, visits: 0, losses: 0, errors: [] };
  const contenders = [1, 2, 3].map(() => contender(path, room, base));
  // An empty directory is what a pause of any length can expose to a takeover.
  const letTimePass = () => {
    const lock = `${path}.lock`;
    if (nodeFs.existsSync(lock) && !nodeFs.readdirSync(lock).length) nodeFs.utimesSync(lock, 1, 1);
  };
  await script(contenders, letTimePass);
  for (const each of contenders) await each.runUntilHolding();
  for (const each of contenders) await each.run();
  return room;
}

/** Pauses the first contender at each of its steps and, for each, the second at each of its. */
async function* everyPause(prepare, base?) {
  const dir = tempDir();
  for (let i = 0, moreOfFirst = true; moreOfFirst; i++) {
    for (let j = 0, moreOfSecond = true; moreOfSecond; j++) {
      const script = async ([first, second, third], letTimePass) => {
        moreOfFirst = await first.run(i);
        letTimePass();
        moreOfSecond = await second.run(j);
        letTimePass();
        await third.runUntilHolding();
      };
      yield await contest(dir, prepare, script, base);
    }
  }
}

describe.each([
  ['a free lock', () => {}],
  ['a dead holder', (path) => plantLock(path, [deadClaim()])],
  ['two dead entries', (path) => plantLock(path, [deadClaim(), deadClaim()])],
  ['a silent remote holder', (path) => plantLock(path, [remoteClaim()], { age: 60_000 })],
  ['a stale empty directory', (path) => plantLock(path, [], { age: 60_000 })],
])('three contenders for %s', (_, prepare) => {
  test('never hold it together, wherever two of them pause', async () => {
    let contests = 0;
    for await (const room of everyPause(prepare)) {
      expect(room).toMatchObject({ most: 1, losses: 0, errors: [] });
      contests++;
    }
    expect(contests).toBeGreaterThan(100);
  });

  test('never hold it together, in random interleavings', async () => {
    const dir = tempDir();
    const moves = fc.array(fc.integer({ min: 0, max: 3 }), { minLength: 60, maxLength: 60 });
    const property = fc.asyncProperty(fc.noBias(moves), async (moves) => {
      const room = await contest(dir, prepare, async (contenders, letTimePass) => {
        for (const move of moves) await (move === 3 ? letTimePass() : contenders[move].run(1));
      });
      expect(room).toMatchObject({ losses: 0, errors: [] });
      expect(room.most).toBeLessThanOrEqual(1);
    });
    await fc.assert(property, { numRuns: 200 });
  });
});

test('the search finds two holders when a contender cannot see its rivals', async () => {
  let created: string | undefined;
  const blind = {
    ...nodeFs,
    openSync(path, ...rest) {
      created = path;
      return nodeFs.openSync(path, ...rest);
    },
    readdirSync: (path) => nodeFs.readdirSync(path).filter((name) => created?.endsWith(name)),
  };
  let most = 0;
  for await (const room of everyPause(() => {}, blind)) most = Math.max(most, room.most);
  expect(most).toBeGreaterThan(1);
});
