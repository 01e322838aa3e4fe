import { perform, type Steps } from '../fs/steps.ts';

export const isPromise = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';

type Outcome<T> = { value: T } | { error: unknown };

/**
 * Calls a user's function as a step. The async form waits for a promise. The blocking form refuses
 * one, since the work behind it would go on after the lock is gone.
 */
export function* callBack<A, T>(fn: (argument: A) => T | PromiseLike<T>, argument: A): Steps<T> {
  const outcome = yield* perform<Outcome<T>>({
    blocking() {
      // An async function is refused before it starts.
      if (Object.prototype.toString.call(fn) === '[object AsyncFunction]') throw cannotWait();
      const value = fn(argument);
      if (isPromise(value)) throw cannotWait();
      return { value };
    },
    async(done) {
      (async () => fn(argument))().then(
        (value) => done(undefined, { value }),
        (error) => done(undefined, { error }),
      );
    },
  });
  if ('error' in outcome) throw outcome.error;
  return outcome.value;
}

function cannotWait(): TypeError {
  const message = 'A blocking call cannot wait for a promise. Use the form without "Sync".';
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_RETURN_VALUE' });
}
