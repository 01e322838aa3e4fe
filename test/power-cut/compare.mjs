import { table } from '../../bench/crash/table.mjs';
import { WHOLE } from '../../bench/crash/versions.mjs';
import { cutAfterOneStep, cutAtRandom } from './cuts.mjs';
import { withImageStore } from './disks.mjs';
import { nameOf, simulatedOutcomes } from './simulate.mjs';

/** Cuts the power under every scenario on every profile, prints it all, and returns the problems. */
export async function compare({ work, scenarios, profiles, cuts }) {
  const results = await withImageStore(work, async (store) => {
    const all = [];
    for (const scenario of scenarios) {
      console.error(`${scenario.name}...`);
      const byProfile = [];
      for (const profile of profiles) {
        const rig = { work, store, profile };
        const single = await cutAfterOneStep(rig, scenario);
        byProfile.push({ profile, single, random: await cutAtRandom(rig, scenario, cuts) });
      }
      all.push({ scenario, byProfile });
    }
    return all;
  });
  print(results, cuts);
  const problems = [];
  for (const result of results) problems.push(...(await problemsOf(result)));
  return problems;
}

const outcomesOf = ({ byProfile }) =>
  byProfile.flatMap(({ single, random }) => [...single, ...random]);

export async function problemsOf({ scenario, byProfile }) {
  const simulated = {
    single: await simulatedOutcomes(scenario, 1),
    random: await simulatedOutcomes(scenario, scenario.simulatedSteps ?? 2),
  };
  const problems = new Set();
  if (scenario.mustBeHarmed && outcomesOf({ byProfile }).every(({ kind }) => kind === WHOLE)) {
    problems.add(`no cut harmed ${scenario.name}, so the cuts prove nothing`);
  }
  for (const result of byProfile) {
    for (const [timing, possible] of Object.entries(simulated)) {
      for (const outcome of result[timing]) {
        const seen = `${scenario.name} on ${result.profile}, ${timing} cut: ${nameOf(outcome)}`;
        if (scenario.mustSurvive && outcome.kind !== WHOLE) problems.add(seen);
        if (!possible.has(nameOf(outcome))) problems.add(`${seen}, which the simulator never gave`);
      }
    }
  }
  return problems;
}

function summary(outcomes) {
  const kinds = outcomes.map(({ kind }) => kind).filter((kind) => kind !== WHOLE);
  const counted = (kind) => `${kinds.filter((other) => other === kind).length} ${kind}`;
  return [...new Set(kinds)].sort().map(counted).join(', ') || 'none';
}

function print(results, cuts) {
  const tableOf = (cell) =>
    table(
      results.map(({ scenario, byProfile }) => ({
        writer: scenario.name,
        ...Object.fromEntries(byProfile.map((result) => [result.profile, cell(result)])),
      })),
    );
  console.log('\nAfter one step has returned (cut at once / cut after a neighbour was synced):\n');
  console.log(tableOf(({ single }) => single.map(({ kind }) => kind).join(' / ')));
  console.log(`\nBad outcomes of ${cuts} cuts at random moments of a loop:\n`);
  console.log(tableOf(({ random }) => summary(random)));

  const ours = results.filter(({ scenario }) => scenario.mustSurvive).flatMap(outcomesOf);
  const total = results.flatMap(outcomesOf).length;
  console.log(
    `\n${total} cuts, ${ours.length} of them under keepfile. Its bad outcomes: ${summary(ours)}.`,
  );
}
