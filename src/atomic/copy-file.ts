import { checkPath } from '../fs/arguments.ts';
import { type Disk, O_RDONLY, type Stats } from '../fs/disk.ts';
import { explain, failure } from '../fs/errors.ts';
import { withFile } from '../fs/io.ts';
import type { Steps } from '../fs/steps.ts';
import { copyContent } from './duplicate.ts';
import { planSave, type SaveOptions, type SavePlan, type SaveResult } from './options.ts';
import { saveInTurn, saveNow } from './queue.ts';
import { save } from './save.ts';
import { assertRegularFile } from './target.ts';
import type { Turn } from './turn.ts';

/**
 * Copies a file, with the guarantees of {@link writeFileAtomic}. A target that exists keeps its
 * mode and owner; a new one is no more readable than the source.
 *
 * @example
 * ```ts
 * await writeFileAtomic('defaults.json', '{}');
 * await copyFileAtomic('defaults.json', 'config.json', { overwrite: false });
 * ```
 */
export async function copyFileAtomic(
  source: string | URL,
  target: string | URL,
  options?: Omit<SaveOptions, 'encoding'>,
): Promise<SaveResult> {
  const from = checkPath(source, 'source');
  const plan = planSave(target, options);
  return saveInTurn(plan, 'file', (turn) => copy(from, plan, turn));
}

/**
 * The blocking form of {@link copyFileAtomic}.
 *
 * @example
 * ```ts
 * writeFileAtomicSync('config.json', '{}');
 * copyFileAtomicSync('config.json', 'snapshots/monday.json', { createDirs: true });
 * ```
 */
export function copyFileAtomicSync(
  source: string | URL,
  target: string | URL,
  options?: Omit<SaveOptions, 'encoding'>,
): SaveResult {
  const from = checkPath(source, 'source');
  const plan = planSave(target, options);
  return saveNow(plan, (turn) => copy(from, plan, turn));
}

function* copy(source: string, plan: SavePlan, turn: Turn): Steps<SaveResult> {
  const { disk, signal } = plan;
  try {
    const stats = yield* statSource(disk, 'copy', source);
    const content = (to: number) =>
      withFile(disk, source, O_RDONLY, (from) => copyContent(disk, from, stats, to, signal));
    return yield* save({ ...plan, newFileMode: stats.mode & 0o777 }, content, turn);
  } catch (error) {
    throw explain(error, 'copy', source);
  }
}

/** Looks before opening, because opening a named pipe would wait for a writer. */
export function* statSource(disk: Disk, action: string, source: string): Steps<Stats> {
  const stats = yield* disk.stat(source);
  if (!stats) throw failure('ENOENT', action, source, 'there is no such file. Check the path.');
  assertRegularFile(stats, action, source);
  return stats;
}
