import { align, NEW } from './align.ts';
import { type Converted, toJson } from './convert.ts';
import {
  type Copies,
  isPlain,
  type Json,
  type JsonObject,
  type Key,
  own,
  put,
  same,
} from './values.ts';

type Stored = Json | undefined;
type Plain = Record<string, unknown>;

export interface MergeOptions {
  /** What was filled in where `stored` has nothing. */
  defaults?: Json;
  /** From the copy of `before` that became `after`. */
  copies?: Copies;
  /** Permits values with a `toJSON`, and lists them. */
  converted?: Converted[];
}

/**
 * Applies to `stored` what changed from `before` to `after`. `before` is how the app saw `stored`,
 * with defaults filled in and keys stripped or transformed by a schema: none of that is applied.
 * Whatever did not change is returned as the same object, `stored` itself included.
 */
export function merge(
  stored: Stored,
  before: unknown,
  after: unknown,
  { defaults, copies, converted }: MergeOptions = {},
): Stored {
  const keys: Key[] = [];

  function mergeAt(key: Key, stored: Stored, before: unknown, after: unknown, defaults?: Json) {
    keys.push(key);
    const merged = mergeValue(stored, before, after, defaults);
    keys.pop();
    return merged;
  }

  function mergeValue(stored: Stored, before: unknown, after: unknown, defaults?: Json): Stored {
    const base = stored === undefined ? defaults : stored;
    if (isPlain(base) && isPlain(before) && isPlain(after)) {
      const filled = isPlain(defaults) ? defaults : undefined;
      return mergeObject(stored as JsonObject | undefined, before, after, filled);
    }
    if (Array.isArray(base) && Array.isArray(before) && Array.isArray(after)) {
      if (base.length === before.length) {
        return mergeArray(inOrderOf(before, base), before, after) ?? stored;
      }
    }
    return same(before, after) ? stored : toJson(after, keys, converted);
  }

  function mergeObject(
    stored: JsonObject | undefined,
    before: Plain,
    after: Plain,
    defaults: JsonObject | undefined,
  ): Stored {
    let merged: JsonObject | undefined;
    const change = (key: string, value: Stored) => {
      if (value === (stored && own(stored, key))) return;
      merged ??= { ...stored };
      if (value === undefined) delete merged[key];
      else put(merged, key, value);
    };
    const oldKeys = Object.keys(before);
    const oldValues = Object.values(before);
    const newKeys = Object.keys(after);
    const newValues = Object.values(after);
    for (let at = 0; at < newKeys.length; at++) {
      const key = newKeys[at] as string;
      // Most keys are where they were, and need no lookup.
      const was = key === oldKeys[at] ? oldValues[at] : own(before, key);
      const now = newValues[at];
      if (was === now || same(was, now)) continue;
      const old = stored && own(stored, key);
      const filled = defaults && own(defaults, key);
      change(key, now === undefined ? undefined : mergeAt(key, old, was, now, filled));
    }
    for (let at = 0; at < oldKeys.length; at++) {
      const key = oldKeys[at] as string;
      if (key !== newKeys[at] && !Object.hasOwn(after, key)) change(key, undefined);
    }
    return merged ?? stored;
  }

  /** Gives `undefined` if nothing changed. */
  function mergeArray(stored: Json[], before: unknown[], after: unknown[]): Json[] | undefined {
    const merged = align(before, after, copies?.get(before)).map((from, to) => {
      if (from === NEW) return toJson(after[to], [...keys, to], converted);
      if (same(before[from], after[to])) return stored[from] as Json;
      return mergeAt(to, stored[from], before[from], after[to]) as Json;
    });
    const isUnchanged = merged.length === stored.length && merged.every((v, i) => v === stored[i]);
    return isUnchanged ? undefined : merged;
  }

  return mergeValue(stored, before, after, defaults);
}

/** A schema may have sorted the array, so that the app saw its elements in other places. */
function inOrderOf(seen: unknown[], stored: Json[]): Json[] {
  if (seen === stored) return stored;
  const sources = align(stored, seen);
  return sources.includes(NEW) ? stored : sources.map((from) => stored[from] as Json);
}
