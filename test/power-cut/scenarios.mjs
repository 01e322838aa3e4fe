import { readdirSync } from 'node:fs';

/**
 * Work that is cut off on real disks and in the simulator alike, so it must use the `fs` it is
 * given. To add some, put a file in scenarios/ whose default export is an array of these.
 *
 * @typedef {object} Scenario
 * @property {string} name
 * @property {boolean} [mustSurvive] Any outcome but 'whole' fails the test.
 * @property {boolean} [mustBeHarmed] A control: if no cut harms it, the cuts prove nothing.
 * @property {(fs, dir: string) => unknown} [prepare] Makes the files that are durable at the start.
 * @property {(fs, dir: string) => Step | Promise<Step>} start
 * @property {(fs, dir: string, acknowledged: number) => Outcome | Promise<Outcome>} judge Looks at
 *   the disk after the cut, and may run recovery on it. Later steps may have happened too.
 * @property {number} [simulatedSteps] How many steps show every outcome of a long loop. Default 2.
 *
 * @typedef {(n: number) => unknown} Step Called with 1, 2, 3...; its return acknowledges step n.
 * @typedef {{ kind: string, shape?: string }} Outcome The simulator must produce the same pair.
 */

/** @returns {Promise<Scenario[]>} */
export async function loadScenarios() {
  const folder = new URL('scenarios/', import.meta.url);
  const modules = readdirSync(folder)
    .sort()
    .map((name) => import(new URL(name, folder)));
  return (await Promise.all(modules)).flatMap((module) => module.default);
}
