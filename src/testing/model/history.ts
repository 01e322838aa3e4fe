import type { Access, Image, Inode } from './image.ts';

/** What a call did to one inode. The names of one `names` edit change together or not at all. */
export type Edit =
  | { kind: 'write'; offset: number; bytes: Buffer }
  | { kind: 'truncate'; size: number }
  | { kind: 'access'; access: Access }
  | { kind: 'names'; names: [name: string, id: number | undefined][] }
  | { kind: 'time' };

/** An edit and its fate. Calls are numbered from 1, and `NEVER` stands for no call. */
export type Change = Edit & {
  path: string;
  mtimeMs: number;
  madeBy: number;
  syncedBy: number;
  /** The failed sync after which no other sync will write this change. */
  abandonedBy: number;
};

export const NEVER = Number.POSITIVE_INFINITY;

export interface Call {
  name: string;
  /** The call as a person reads it, such as `write "/a", 3 bytes at 0`. */
  text: string;
  /** The faults that could happen to this call. */
  faults: readonly string[];
  /** The error code, or the fault, that it ended with. */
  outcome?: string;
}

/** Every call made on a disk, and when each change became durable. */
export class History {
  readonly calls: Call[] = [];
  readonly changes = new Map<number, Change[]>();
  readonly #unsynced = new Map<number, Change[]>();

  /** `origins` holds each inode as it was at the start, or when it was created. */
  constructor(readonly origins: Image) {}

  /** The number of the latest call. */
  get now(): number {
    return this.calls.length;
  }

  get allChanges(): Change[] {
    return [...this.changes.values()].flat();
  }

  record(inode: Inode, path: string, edit: Edit): Change {
    const { mtimeMs } = inode;
    // No sync is owed for a time: a crash keeps it.
    const syncedBy = edit.kind === 'time' ? this.now : NEVER;
    const change = { ...edit, path, mtimeMs, madeBy: this.now, syncedBy, abandonedBy: NEVER };
    this.#add(inode.id, change);
    return change;
  }

  /** Makes durable those of an inode's unsynced changes that the sync `covers`. */
  sync(id: number, covers: (change: Change) => boolean = () => true): void {
    const left: Change[] = [];
    for (const change of this.#unsynced.get(id) ?? []) {
      if (covers(change)) change.syncedBy = this.now;
      else left.push(change);
    }
    this.#unsynced.set(id, left);
  }

  syncAll(): void {
    for (const id of this.#unsynced.keys()) this.sync(id);
  }

  /** Linux marks pages clean when their write fails, so the next sync passes over them. */
  failSync(id: number): void {
    for (const change of this.#unsynced.get(id) ?? []) change.abandonedBy = this.now;
    this.#unsynced.delete(id);
  }

  /** An independent copy that ends after call `time`. What was unsynced then still is. */
  until(time: number): History {
    const copy = new History(new Map(this.origins));
    for (const call of this.calls.slice(0, time)) copy.calls.push(call);
    const ifPast = (call: number) => (call <= time ? call : NEVER);
    for (const [id, changes] of this.changes) {
      for (const change of changes.filter(({ madeBy }) => madeBy <= time)) {
        const { syncedBy, abandonedBy } = change;
        copy.#add(id, { ...change, syncedBy: ifPast(syncedBy), abandonedBy: ifPast(abandonedBy) });
      }
    }
    return copy;
  }

  #add(id: number, change: Change): void {
    addTo(this.changes, id, change);
    if (change.syncedBy === NEVER && change.abandonedBy === NEVER) {
      addTo(this.#unsynced, id, change);
    }
  }
}

function addTo(lists: Map<number, Change[]>, id: number, change: Change): void {
  const list = lists.get(id);
  if (list) list.push(change);
  else lists.set(id, [change]);
}
