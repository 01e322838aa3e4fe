export type { FileLock, LockOptions } from './lock-file.ts';
export { lockFile, lockFileSync, withLock, withLockSync } from './lock-file.ts';
