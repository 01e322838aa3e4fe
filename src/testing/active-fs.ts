import { AsyncLocalStorage } from 'node:async_hooks';
import { type CrashFs, crashFsOn } from './crash-fs.ts';
import { codedError } from './errors.ts';
import type { Machine } from './live/machine.ts';

/** One for the process, because a mock and its test may load different copies of this module. */
const SCOPE = Symbol.for('keepfile.testing.scope');

function scope(): AsyncLocalStorage<Machine> {
  const shared = globalThis as { [SCOPE]?: AsyncLocalStorage<Machine> };
  shared[SCOPE] ??= new AsyncLocalStorage();
  return shared[SCOPE];
}

/**
 * Stands for the disk of the `run` or `check` that calls it. Put it in place of `node:fs` to test
 * code that takes no `fs` argument. Anywhere else, its calls throw `ERR_NO_ACTIVE_DISK`.
 *
 * @example
 * ```ts
 * const save = () => activeFs.writeFileSync('/note', 'new');
 * const report = await exploreCrashes({ run: save, check: (fs) => fs.readFileSync('/note') });
 * console.log(report.failures.length);
 * ```
 */
export const activeFs: CrashFs = crashFsOn(() => {
  const machine = scope().getStore();
  if (machine) return machine;
  throw codedError('ERR_NO_ACTIVE_DISK', "activeFs works only inside a scenario's run or check");
});

/** Runs the user's code on a machine, and returns what it threw, if anything. */
export async function runOn(
  machine: Machine,
  code: (fs: CrashFs) => unknown,
): Promise<{ error: unknown } | undefined> {
  let thrown: { error: unknown } | undefined;
  try {
    await scope().run(
      machine,
      code,
      crashFsOn(() => machine),
    );
  } catch (error) {
    thrown = { error };
  }
  if (machine.unmodelled) throw machine.unmodelled;
  return thrown;
}
