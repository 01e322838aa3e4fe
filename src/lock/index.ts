/**
 * A lock on a path, between processes, threads and callers.
 *
 * @module keepfile/lock
 */
export type { FileLock, LockOptions } from './lock-file.ts';
export { lockFile, lockFileSync, withLock, withLockSync } from './lock-file.ts';
