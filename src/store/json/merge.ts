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
      if (base.length === before.length) return mergeArray(base, before, after) ?? stored;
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
    for (const key of Object.keys(after)) {
      const was = own(before, key);
      const now = after[key];
      if (was === now || now === undefined) continue;
      change(
        key,
        mergeAt(key, stored && own(stored, key), was, now, defaults && own(defaults, key)),
      );
    }
    for (const key of Object.keys(before)) {
      if (own(after, key) === undefined) change(key, undefined);
    }
    return merged ?? stored;
  }

  /** Gives `undefined` if nothing changed. */
  function mergeArray(stored: Json[], before: unknown[], after: unknown[]): Json[] | undefined {
    const merged = align(before, after, copies?.get(before)).map((from, to) => {
      if (from === NEW) return toJson(after[to], [...keys, to], converted);
      return mergeAt(to, stored[from], before[from], after[to]) as Json;
    });
    const isUnchanged = merged.length === stored.length && merged.every((v, i) => v === stored[i]);
    return isUnchanged ? undefined : merged;
  }

  return mergeValue(stored, before, after, defaults);
}
