import type nodeFs from 'node:fs';
import type { Disk } from './disk.ts';

/**
 * Calls `onChange` soon after the file `name` in `directory` may have changed, until the returned
 * function is called. It is only a hint, and keeps no process alive. Folders vanish, watches run
 * out and network shares stay silent: so failures are ignored, and the caller must also poll.
 */
export function watchName(
  disk: Disk,
  directory: string,
  name: string,
  onChange: () => void,
): () => void {
  try {
    const fs = disk.fs as unknown as typeof nodeFs;
    const watcher = fs.watch(directory, { persistent: false }, (_, changed) => {
      if (!changed || changed === name) onChange();
    });
    watcher.on('error', () => watcher.close());
    return () => watcher.close();
  } catch {
    return () => {};
  }
}
