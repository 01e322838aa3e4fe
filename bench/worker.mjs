// Runs one contender once, in a process of its own, and prints what it measured.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import v8 from 'node:v8';
import { MiB } from './data.mjs';
import { rows } from './rows.mjs';

const job = JSON.parse(process.argv[2]);
const row = rows.find(({ id }) => id === job.id);
const work = await row.contenders[job.contender](job);

/** Probes disturb the timing, so each has a run of its own. Each returns how to read it. */
const PROBES = {
  memory() {
    const idle = process.memoryUsage.rss();
    return () => (process.resourceUsage().maxRSS * 1024 - idle) / MiB;
  },
  async loopDelay() {
    const delays = monitorEventLoopDelay({ resolution: 1 });
    const tick = () => new Promise((resolve) => setTimeout(resolve, 3));
    delays.enable();
    await tick();
    // A loop that never got a turn shows up only at the next one.
    return () => tick().then(() => delays.percentile(99) / 1e6);
  },
  allocations() {
    const profiler = new v8.GCProfiler();
    const used = () => v8.getHeapStatistics().used_heap_size;
    profiler.start();
    const before = used();
    return () => {
      let total = used() - before;
      for (const { beforeGC, afterGC } of profiler.stop().statistics) {
        total += beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
      }
      return total / job.count;
    };
  },
};

const readProbe = await PROBES[job.probe]?.();
const start = performance.now();
const outcome = await work();
const ms = outcome?.ms ?? performance.now() - start;
const probed = await readProbe?.();
row.check(job, outcome);
console.log(JSON.stringify({ ms, probed, outcome: row.rate && outcome }));
process.exit();
