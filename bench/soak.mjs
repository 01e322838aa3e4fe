// Appends 10 million records through 1,000 rotations, and fails if memory or descriptors grow.
//   npm run soak
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as yieldToLoop } from 'node:timers/promises';
import { followLog, LogAppender } from 'keepfile/log';

const RECORDS = 10_000_000;
const ROTATIONS = 1000;
const ROUNDS = 10;
const RECORD_SIZE = 100;
const KEEP = 20;
const MIB = 2 ** 20;
/** Growth from the end of the first round to the end of any later one. */
const ALLOWED = { heap: 2 * MIB, buffers: 4 * MIB, descriptors: 0 };

const PER_FILE = RECORDS / ROTATIONS;
const record = (n) => `${n} `.padEnd(RECORD_SIZE - 1, 'GET /api/items 200 ');

function measure() {
  // The second collection frees the buffers that the first found dead.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { heap: heapUsed, buffers: arrayBuffers, descriptors: fs.readdirSync('/dev/fd').length };
}

async function soak(dir) {
  const path = join(dir, 'app.log');
  const problems = [];
  const log = LogAppender.open(path, {
    rotate: { maxSize: PER_FILE * RECORD_SIZE, gzip: true, keep: KEEP },
    onError: (error) => problems.push(error.message),
  });
  // A follower checks every record, so it is soaked too.
  const lines = followLog(path, { pollInterval: 1 });
  const samples = [];
  let written = 0;
  let read = 0;
  console.log('   records  rotations  heap MiB  buffers MiB  descriptors');
  for (let round = 1; round <= ROUNDS; round++) {
    while (written < (round * RECORDS) / ROUNDS) {
      // Not a whole number of files, so the follower is often in one as it rotates.
      const end = Math.min(written + 3.3 * PER_FILE, (round * RECORDS) / ROUNDS);
      while (written < end) {
        log.append(record(written++));
        if (written % 1000 === 0) await yieldToLoop();
      }
      await log.flush();
      for (; read < written; read++) {
        const { value } = await lines.next();
        if (value !== record(read)) throw new Error(`Record ${read} came back as: ${value}`);
      }
    }
    // It waits for compression, so each sample is taken at rest.
    await log.rotate();
    const sample = measure();
    samples.push(sample);
    const sizes = [sample.heap, sample.buffers].map((bytes) => (bytes / MIB).toFixed(1));
    const cells = [written, log.stats.rotations, ...sizes, sample.descriptors];
    console.log(cells.map((cell, n) => `${cell}`.padStart([10, 11, 10, 13, 13][n])).join(''));
  }
  await lines.return();
  await log.close();

  for (const [name, allowed] of Object.entries(ALLOWED)) {
    const growth = Math.max(...samples.map((sample) => sample[name])) - samples[0][name];
    if (growth > allowed) problems.push(`${name} grew by ${growth}; at most ${allowed} is flat`);
  }
  const { rotations, dropped } = log.stats;
  if (rotations !== ROTATIONS) problems.push(`${rotations} rotations, not ${ROTATIONS}`);
  if (dropped > 0) problems.push(`${dropped} records were dropped`);
  const files = fs.readdirSync(dir).length;
  if (files !== KEEP + 1) problems.push(`${files} files are left, not ${KEEP + 1}`);
  return problems;
}

const dir = fs.mkdtempSync(join(tmpdir(), 'keepfile-soak-'));
try {
  const problems = await soak(dir);
  for (const problem of problems) console.log(`FAILED: ${problem}`);
  if (problems.length > 0) process.exitCode = 1;
  else console.log('Every record was read back in order. Memory and descriptors stayed flat.');
} finally {
  fs.rmSync(dir, { recursive: true });
}
