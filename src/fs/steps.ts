import { abortError, explain, hasCode, throwIfAborted } from './errors.ts';

/** One thing that takes time, in its blocking and its callback form. */
export interface Step<T> {
  blocking(): T;
  async(done: (error: unknown, value?: T) => void): void;
}

/** A protocol, written once: `runBlocking` and `runAsync` perform the steps that it yields. */
export type Steps<T> = Generator<Step<unknown>, T, unknown>;

export function runBlocking<T>(steps: Steps<T>): T {
  let next = steps.next();
  while (!next.done) {
    let value: unknown;
    try {
      value = next.value.blocking();
    } catch (error) {
      next = steps.throw(error);
      continue;
    }
    next = steps.next(value);
  }
  return next.value;
}

/** Starts at once: the first step is under way when this returns. */
export function runAsync<T>(steps: Steps<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const resume = (error: unknown, value?: unknown): void => {
      let next: IteratorResult<Step<unknown>, T>;
      try {
        next = error ? steps.throw(error) : steps.next(value);
      } catch (failure) {
        reject(failure);
        return;
      }
      if (next.done) {
        resolve(next.value);
        return;
      }
      try {
        next.value.async(resume);
      } catch (failure) {
        resume(failure);
      }
    };
    resume(undefined);
  });
}

export function* perform<T>(step: Step<T>): Steps<T> {
  return (yield step) as T;
}

/** For the few places where the two forms must differ. */
export function either<T>(blocking: () => T, async: () => Promise<T>): Steps<T> {
  return perform<T>({
    blocking,
    async: (done) =>
      void async().then(
        (value) => done(undefined, value),
        // A bare `reject()` must not pass for success.
        (error) => done(error || new Error(`A promise was rejected with ${error}.`)),
      ),
  });
}

/** Waits for a promise, in a protocol that only `runAsync` drives. */
export function wait<T>(start: () => Promise<T>): Steps<T> {
  return either(() => {
    throw new Error('A blocking call cannot wait for a promise.');
  }, start);
}

export function* sleep(ms: number, signal?: AbortSignal): Steps<void> {
  throwIfAborted(signal);
  yield* either(
    () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms),
    () => {
      let timer: NodeJS.Timeout;
      const elapsed = new Promise<void>((resolve) => {
        timer = setTimeout(resolve, ms);
      });
      return abortable(elapsed, signal).finally(() => clearTimeout(timer));
    },
  );
}

/** Stops waiting for `promise` when `signal` aborts. The work behind it goes on. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const abort = () => reject(abortError(signal));
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Gives `undefined` if the steps fail with one of `codes`. Any other failure passes through. */
export function* unless<T>(codes: readonly string[], steps: Steps<T>): Steps<T | undefined> {
  try {
    return yield* steps;
  } catch (error) {
    if (hasCode(error, codes)) return undefined;
    throw error;
  }
}

/** Gives false if the steps fail with one of `codes`. Any other failure passes through. */
export function* succeeds(codes: readonly string[], steps: Steps<unknown>): Steps<boolean> {
  try {
    yield* steps;
    return true;
  } catch (error) {
    if (hasCode(error, codes)) return false;
    throw error;
  }
}

/** Puts a failure of the system into words: "Could not `action` `path`: why". */
export function* explained<T>(action: string, path: string, steps: Steps<T>): Steps<T> {
  try {
    return yield* steps;
  } catch (error) {
    throw explain(error, action, path);
  }
}

/** For tidying up only: where a failure loses no data, and would hide a failure that does. */
export function* bestEffort(steps: Steps<unknown>): Steps<void> {
  try {
    yield* steps;
  } catch {}
}
