// Every name that keepfile puts on disk. Users' files carry these, so they can never change.
import { basename, dirname, join } from 'node:path';
import { wrongType } from './arguments.ts';
import { shortHash } from './hash.ts';
import { CLAIM_PATTERN } from './owner.ts';

const MAX_NAME_BYTES = 255;
const TEMP_NAME = new RegExp(`^\\..+\\.(${CLAIM_PATTERN})\\.tmp$`, 's');

/** `name`, or as much of it as fits beside `reserved` other bytes, then `~` and a hash of it all. */
function fit(name: string, reserved: number): string {
  const room = MAX_NAME_BYTES - reserved;
  if (Buffer.byteLength(name) <= room) return name;
  const hash = `~${shortHash(name)}`;
  const bytes = Buffer.from(name);
  let end = room - hash.length;
  while (((bytes[end] ?? 0) & 0xc0) === 0x80) end--; // Not in the middle of a character.
  return bytes.toString('utf8', 0, end) + hash;
}

function sibling(path: string, prefix: string, suffix: string): string {
  const name = fit(basename(path), prefix.length + suffix.length);
  return join(dirname(path), prefix + name + suffix);
}

export const backupPathOf = (path: string): string => sibling(path, '', '.bak');

export const lockPathOf = (path: string): string => sibling(path, '', '.lock');

export const tempPathOf = (path: string, claim: string): string =>
  sibling(path, '.', `.${claim}.tmp`);

/** The claim in a temp file's name, or `undefined` for any other name. */
export const claimOfTemp = (name: string): string | undefined =>
  name.endsWith('.tmp') ? TEMP_NAME.exec(name)?.[1] : undefined;

/**
 * Whether a name or path is one of keepfile's temp files, which a file watcher should ignore.
 *
 * @example
 * ```ts
 * import { readdirSync } from 'node:fs';
 *
 * console.log(readdirSync('.').filter((name) => !isTempFile(name)));
 * ```
 */
export function isTempFile(name: string): boolean {
  if (typeof name !== 'string') throw wrongType('name', 'a string', name);
  return claimOfTemp(basename(name)) !== undefined;
}
