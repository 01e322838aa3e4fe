// What simulated power cuts and faults do to a 3 KB save by keepfile and by its peers.
import { crashRow, faultRow } from './crash/matrix.mjs';
import { table } from './crash/table.mjs';
import { WRITERS } from './crash/writers.mjs';

const TIMED_RUNS = 9;

const crashes = [];
const faults = [];
for (const writer of WRITERS) {
  crashes.push(await crashRow(writer));
  faults.push(await faultRow(writer));
}
console.log(`A power cut at any moment of a save:\n\n${table(crashes)}\n`);
console.log(
  'lost: the old file, after the save had returned. mixed: old, new, zeros or garbage.\n',
);
console.log(`One failed call:\n\n${table(faults)}\n`);

const ours = WRITERS.find(({ isOurs }) => isOurs);
const times = [];
for (let run = 0; run < TIMED_RUNS; run++) {
  const start = performance.now();
  await crashRow(ours);
  times.push(performance.now() - start);
}
const median = times.sort((a, b) => a - b)[TIMED_RUNS >> 1];
const { states } = crashes[WRITERS.indexOf(ours)];
const rate = Math.round((states * 1000) / median).toLocaleString('en-US');
console.log(
  `Exploring keepfile's save: ${states} states in ${median.toFixed(0)} ms, ${rate} states a second.`,
);

const isHarmed = ({ isOurs }, row) =>
  isOurs &&
  crashes[row].bad + faults[row]['error, file damaged'] + faults[row]['success, file damaged'] > 0;
if (WRITERS.some(isHarmed)) process.exitCode = 1;
