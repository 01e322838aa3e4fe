import { constants } from 'node:os';

/** An exit status, or the signal to end by. */
export type Ending = number | NodeJS.Signals;

export const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Other signals would make Node dump core or start its debugger. */
const RAISED: readonly string[] = [...STOP_SIGNALS, 'SIGKILL'];

/** Aborts on the first of `names`, which becomes the signal's `reason`. */
export function abortOn(names: readonly NodeJS.Signals[]): AbortSignal {
  const controller = new AbortController();
  for (const name of names) process.on(name, () => controller.abort(name));
  return controller.signal;
}

/** A shell stops its script only if the interrupted command really died of the signal. */
export function endBy(ending: Ending): never {
  if (typeof ending === 'number') process.exit(ending);
  if (RAISED.includes(ending) && process.platform !== 'win32') {
    process.removeAllListeners(ending);
    process.kill(process.pid, ending);
  }
  process.exit(128 + constants.signals[ending]);
}
