import { basename, dirname, join } from 'node:path';
import { duplicate } from '../atomic/duplicate.ts';
import type { SavePlan, SaveResult } from '../atomic/options.ts';
import { afterPublishing } from '../atomic/publish.ts';
import { save } from '../atomic/save.ts';
import { TempFile } from '../atomic/temp-file.ts';
import { createDirectories, syncDirectory } from '../fs/directories.ts';
import { explain } from '../fs/errors.ts';
import { writeAll } from '../fs/io.ts';
import { followLinks } from '../fs/links.ts';
import { corruptPathOf, journalPathOf } from '../fs/names.ts';
import { syncFileAt, whileHeld } from '../fs/platform.ts';
import type { Steps } from '../fs/steps.ts';
import type { HeldLock } from '../lock/held-lock.ts';
import { type Contents, sameBytes } from './contents.ts';
import { NO_BYTES } from './document.ts';
import { removeJournal, writeJournal } from './journal.ts';
import { backupOf, type Loaded } from './loader.ts';
import type { Settings } from './options.ts';

/** Puts one store's bytes on the disk. The caller holds the lock. */
export class Saver {
  readonly #settings: Settings;
  /** Damage already copied by a save that then failed. */
  #kept: Contents | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  /** Replaces the file that was loaded as `base`. */
  *save(base: Loaded, bytes: Buffer, lock: HeldLock): Steps<SaveResult> {
    const { disk, plan, mode } = this.#settings;
    const { contents, problem, document } = base;
    if (problem && !(this.#kept?.bytes && sameBytes(this.#kept.bytes, contents?.bytes))) {
      yield* this.#keepDamaged();
      this.#kept = contents;
    }
    const journalPath = plan.inPlace !== 'never' && journalPathOf(yield* backupOf(this.#settings));
    const isWorthABackup = !problem && document.view !== undefined;
    const steps: SavePlan = {
      ...plan,
      mode: contents ? undefined : mode,
      backup: isWorthABackup || journalPath ? plan.backup : false,
      keepBackup: !isWorthABackup,
      *beforeInPlace() {
        // Or a power cut could mix in a third version, which a killed process left unsynced.
        yield* syncFileAt(disk, plan.path);
        const journal = { old: contents?.bytes ?? NO_BYTES, oldIsDamaged: !!problem, next: bytes };
        yield* writeJournal(disk, journalPath as string, journal);
      },
    };
    const result = yield* save(steps, function* (fd) {
      yield* writeAll(disk, fd, bytes);
      yield* lock.assertHeld();
    });
    this.#kept = undefined;
    if (journalPath) yield* afterPublishing(result.path, removeJournal(disk, journalPath));
    return result;
  }

  /** A save with nothing to write still promises durability, and the last writer may not have. */
  *confirm({ contents }: Loaded): Steps<SaveResult> {
    const { disk, path } = this.#settings;
    try {
      const target = (yield* followLinks(disk, path)).path;
      if (contents) yield* syncFileAt(disk, target);
      return {
        path: target,
        atomic: true,
        durability: yield* syncDirectory(disk, dirname(target)),
      };
    } catch (error) {
      throw explain(error, 'sync', path);
    }
  }

  /** The copy is durable before the file is replaced. */
  *#keepDamaged(): Steps<void> {
    const { disk, path, plan } = this.#settings;
    let temp: TempFile | undefined;
    try {
      // A mounted file's folder may be read-only, or vanish with its container.
      const beside =
        plan.inPlace !== 'never' && typeof plan.backup === 'string'
          ? join(dirname(plan.backup), basename(path))
          : (yield* followLinks(disk, path)).path;
      yield* createDirectories(disk, dirname(beside));
      let time = Date.now();
      while (yield* disk.lstat(corruptPathOf(beside, time))) time++;
      temp = new TempFile(disk, beside);
      yield* duplicate(disk, path, temp, { link: false, sync: true });
      const from = temp.path;
      yield* whileHeld(() => disk.rename(from, corruptPathOf(beside, time)));
      yield* syncDirectory(disk, dirname(beside));
    } catch (error) {
      throw explain(error, 'keep the damaged bytes of', path, 'The file itself is unchanged.');
    } finally {
      if (temp) yield* temp.discard();
    }
  }
}
