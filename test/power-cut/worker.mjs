// Runs a scenario's steps on a real disk, and keeps the number of the last in another file.
import fs from 'node:fs';
import { loadScenarios } from './scenarios.mjs';

const [name, dir, steps, progressPath] = process.argv.slice(2);
const scenario = (await loadScenarios()).find((candidate) => candidate.name === name);
const progress = fs.openSync(progressPath, 'a');
const parent = process.ppid;

const step = await scenario.start(fs, dir);
for (let n = 1; n <= Number(steps) && process.ppid === parent; n++) {
  await step(n);
  fs.ftruncateSync(progress, n); // A size is read and written whole.
}
// It must be cut off as it is: an exit would flush and close.
process.stdin.resume().on('end', () => process.kill(process.pid, 'SIGKILL'));
