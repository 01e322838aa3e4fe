import { CrashFs, exploreCrashes } from 'keepfile/testing';

export const nameOf = ({ kind, shape }) => (shape ? `${kind} (${shape})` : kind);

/** The outcomes that the simulator produces once the first of `steps` has been acknowledged. */
export async function simulatedOutcomes(scenario, steps) {
  const files = new CrashFs({ '/app': null });
  await scenario.prepare?.(files, '/app');
  files.syncAll();
  const outcomes = new Set();
  const { failures } = await exploreCrashes({
    files,
    async run(fs, mark) {
      const step = await scenario.start(fs, '/app');
      for (let n = 1; n <= steps; n++) {
        await step(n);
        mark(`step ${n}`);
      }
    },
    async check(fs, { marks }) {
      if (marks.length > 0) outcomes.add(nameOf(await scenario.judge(fs, '/app', marks.length)));
    },
  });
  if (failures.length > 0) throw failures[0].error;
  return outcomes;
}
