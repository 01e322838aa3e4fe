export { copyFileAtomic, copyFileAtomicSync } from './atomic/copy-file.ts';
export { moveFileAtomic, moveFileAtomicSync } from './atomic/move-file.ts';
export type { SaveOptions, SaveResult } from './atomic/options.ts';
export { removeStaleTempFiles, removeStaleTempFilesSync } from './atomic/stale-temp-files.ts';
export { writeFileAtomic, writeFileAtomicSync } from './atomic/write-file.ts';
export type { Durability } from './fs/directories.ts';
export type { FileSystem } from './fs/disk.ts';
export type { KeepfileError } from './fs/errors.ts';
export { isTempFile } from './fs/names.ts';
