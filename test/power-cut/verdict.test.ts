import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/child.ts';
import { problemsOf } from './compare.mjs';
import saves from './scenarios/saves.mjs';

const WHOLE = { kind: 'whole', shape: '3012 aaaaaa' };

async function verdict(name, outcome) {
  const scenario = { ...saves.find((one) => one.name === name), simulatedSteps: 1 };
  const byProfile = [{ profile: 'xfs', single: [WHOLE], random: [outcome] }];
  return [...(await problemsOf({ scenario, byProfile }))];
}

test('a loss by keepfile fails the power-cut test', async () => {
  expect(await verdict('keepfile, async', WHOLE)).toEqual([]);
  expect(await verdict('keepfile, async', { ...WHOLE, kind: 'lost' })).toContain(
    'keepfile, async on xfs, random cut: lost (3012 aaaaaa)',
  );
});

test('so does a real outcome that the simulator never gives', async () => {
  expect(await verdict('write-file-atomic', { ...WHOLE, kind: 'lost' })).toEqual([]);
  expect(await verdict('write-file-atomic', { kind: 'empty', shape: '0 ' })).toEqual([
    expect.stringContaining('the simulator never gave'),
  ]);
});

test('so do cuts that harm nothing', async () => {
  expect(await verdict('fs.writeFileSync', WHOLE)).toEqual([
    expect.stringContaining('prove nothing'),
  ]);
});

test.each([
  [[], /cannot run: it needs (Linux|root|.*xfsprogs)/],
  [['--profile', 'fat'], /--profile is one of ext4/],
  [['--cuts', 'many'], /--cuts takes a whole number/],
])('with no tools and the arguments %j, it says why it cannot run', (args, reason) => {
  const options = { cwd: projectRoot, env: { PATH: '/nowhere' }, encoding: 'utf8' };
  const { status, stderr } = spawnSync(
    process.execPath,
    ['test/power-cut/run.mjs', ...args],
    options,
  );
  expect([status, stderr]).toEqual([2, expect.stringMatching(reason)]);
});
