import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import {
  blankImage,
  copyImage,
  PROFILES,
  syncDisk,
  syncNeighbour,
  whileMounted,
} from './disks.mjs';

const WORKER = fileURLToPath(new URL('worker.mjs', import.meta.url));
const MAX_PAUSE_MS = 30;

/** Two outcomes of one step: cut as it returns, and cut after an unrelated file was synced. */
export const cutAfterOneStep = (rig, scenario) =>
  experiment(rig, scenario, 1, (cut, disk) => {
    cut();
    syncNeighbour(disk);
    cut();
  });

/** Outcomes at random moments of an endless loop of steps, every other one after a neighbour's sync. */
export const cutAtRandom = (rig, scenario, count) =>
  experiment(rig, scenario, Number.POSITIVE_INFINITY, async (cut, disk) => {
    for (let n = 0; n < count; n++) {
      await sleep(Math.random() * MAX_PAUSE_MS);
      if (n % 2 === 1) syncNeighbour(disk);
      cut();
    }
  });

async function experiment({ work, store, profile }, scenario, steps, makeCuts) {
  const { options } = PROFILES[profile];
  const [live, disk] = [join(store, 'live.img'), join(work, 'disk')];
  const dir = join(disk, 'app');
  const cuts = [];
  copyImage(blankImage(store, profile), live);
  await whileMounted(live, options, disk, async () => {
    fs.mkdirSync(dir);
    await scenario.prepare?.(fs, dir);
    syncDisk(disk);
    await whileWorking(scenario, dir, steps, join(work, 'progress'), (acknowledged) =>
      makeCuts(() => {
        const cut = { image: join(store, `cut-${cuts.length}.img`), acknowledged: acknowledged() };
        copyImage(live, cut.image);
        cuts.push(cut);
      }, disk),
    );
  });
  fs.rmSync(live);

  const outcomes = [];
  for (const { image, acknowledged } of cuts) {
    outcomes.push(
      await whileMounted(image, options, disk, () => scenario.judge(fs, dir, acknowledged)),
    );
    fs.rmSync(image);
  }
  return outcomes;
}

/** Runs `use` once the worker has acknowledged its first step, and kills the worker afterwards. */
async function whileWorking({ name }, dir, steps, progress, use) {
  fs.writeFileSync(progress, '');
  const acknowledged = () => fs.statSync(progress).size;
  const stdio = ['pipe', 'inherit', 'inherit'];
  const worker = spawn(process.execPath, [WORKER, name, dir, steps, progress], { stdio });
  const closed = once(worker, 'close');
  try {
    while (acknowledged() === 0 && worker.exitCode === null && worker.signalCode === null)
      await sleep(1);
    await use(acknowledged);
  } finally {
    worker.kill('SIGKILL');
    await closed;
  }
  if (worker.signalCode !== 'SIGKILL' || acknowledged() === 0)
    throw new Error(`${name} stopped by itself`);
}
