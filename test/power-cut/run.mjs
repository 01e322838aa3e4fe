// Cuts the power on real file systems, under keepfile and its peers, and checks the simulator.
//   npm run test:power-cut -- [--cuts 25] [--profile xfs]... [--only keepfile]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { obstacle, PROFILES } from './disks.mjs';

function refuse(reason) {
  console.error(`The power-cut test cannot run: ${reason}.`);
  process.exit(2);
}

function readOptions() {
  const options = {
    cuts: { type: 'string', default: '25' },
    profile: { type: 'string', multiple: true, default: Object.keys(PROFILES) },
    only: { type: 'string', default: '' },
    work: { type: 'string' },
  };
  try {
    return parseArgs({ options }).values;
  } catch (error) {
    return refuse(error.message);
  }
}

/** Runs this script again in a mount namespace of its own, so that no mount can outlive it. */
async function runInNamespace() {
  const work = fs.mkdtempSync(join(tmpdir(), 'keepfile-power-cut-'));
  const args = ['--mount', process.execPath, ...process.argv.slice(1), '--work', work];
  const child = spawn('unshare', args, { stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child.kill(signal));
  const [status] = await once(child, 'close');
  fs.rmSync(work, { recursive: true });
  return status ?? 1;
}

async function test({ work, profile, cuts, only }) {
  const { compare } = await import('./compare.mjs');
  const { loadScenarios } = await import('./scenarios.mjs');
  const scenarios = (await loadScenarios()).filter(({ name }) => name.includes(only));
  if (scenarios.length === 0) refuse(`no scenario has ${JSON.stringify(only)} in its name`);
  const problems = await compare({ work, scenarios, profiles: profile, cuts: Number(cuts) });
  for (const problem of problems) console.log(`FAILED: ${problem}`);
  if (problems.length === 0) console.log('Every outcome is one that the simulator produces.');
  return problems.length === 0 ? 0 : 1;
}

const options = readOptions();
if (!/^\d+$/.test(options.cuts)) refuse('--cuts takes a whole number');
if (!options.profile.every((name) => Object.hasOwn(PROFILES, name))) {
  refuse(`--profile is one of ${Object.keys(PROFILES).join(', ')}`);
}
const reason = obstacle(options.profile);
if (reason) refuse(reason);
process.exit(options.work ? await test(options) : await runInNamespace());
