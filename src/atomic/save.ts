import { dirname } from 'node:path';
import { createDirectories } from '../fs/directories.ts';
import type { Stats } from '../fs/disk.ts';
import { codeOf, explain, throwIfAborted } from '../fs/errors.ts';
import type { Steps } from '../fs/steps.ts';
import { backupPathFor } from './backup.ts';
import type { SavePlan, SaveResult } from './options.ts';
import { publish, type Staged } from './publish.ts';
import { findTarget } from './target.ts';
import { TempFile } from './temp-file.ts';
import { Turn } from './turn.ts';

/** An empty temp file, open and ready for the new content. */
export interface Draft extends Staged {
  fd: number;
  stats: Stats;
}

/** Writes the new content to a descriptor. */
export type Content = (fd: number) => Steps<void>;

const CLOSED_FOLDER = ['EACCES', 'EPERM', 'EROFS'];

/** The whole of a save. Callers that need call order go through `queue.ts`. */
export function* save(plan: SavePlan, content: Content, turn = new Turn()): Steps<SaveResult> {
  const draft = yield* startDraft(plan);
  try {
    yield* content(draft.fd);
  } catch (error) {
    yield* draft.file.discard();
    throw explain(error, 'save', plan.path);
  }
  return yield* finishDraft(plan, draft, turn);
}

export function* finishDraft(plan: SavePlan, draft: Staged, turn: Turn): Steps<SaveResult> {
  try {
    return yield* publish(plan, draft, turn);
  } catch (error) {
    throw explain(error, 'save', plan.path);
  }
}

/** The caller must finish the draft or discard its file. */
export function* startDraft(plan: SavePlan): Steps<Draft> {
  throwIfAborted(plan.signal);
  let note: string | undefined;
  try {
    const { path: target, stats: like } = yield* findTarget(plan);
    try {
      const inPlace = plan.inPlace === 'always' && like !== undefined;
      return { target, inPlace, ...(yield* createTemp(plan, target, like)) };
    } catch (error) {
      if (!like || !CLOSED_FOLDER.includes(codeOf(error) ?? '')) throw error;
      const elsewhere = backupPathFor(plan, target);
      if (plan.inPlace === 'never' || dirname(elsewhere) === dirname(target)) {
        note = `If only the file can be written, pass inPlace: 'fallback' and a backup path in another folder.`;
        throw error;
      }
      if (plan.createDirs) yield* createDirectories(plan.disk, dirname(elsewhere));
      return { target, inPlace: true, ...(yield* createTemp(plan, elsewhere, like)) };
    }
  } catch (error) {
    throw explain(error, 'save', plan.path, note);
  }
}

function* createTemp(plan: SavePlan, beside: string, like: Stats | undefined) {
  const file = new TempFile(plan.disk, beside);
  try {
    const { mode, chown, newFileMode, oldMode, mayBeRefused } = plan;
    const created = yield* file.create({ mode, chown, newFileMode, oldMode, mayBeRefused, like });
    if (plan.onTempFile) yield* plan.onTempFile(file.path);
    return { file, ...created };
  } catch (error) {
    yield* file.discard();
    throw error;
  }
}
