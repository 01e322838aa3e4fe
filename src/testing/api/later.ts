import { setImmediate } from 'node:timers';
import { invalidArgument } from '../errors.ts';
import type { Machine } from '../live/machine.ts';
import { withReadBuffer } from './arguments.ts';
import { type Operation, type OperationName, operations } from './operations.ts';

/**
 * An asynchronous call takes effect in a later turn, so that a missing `await` shows.
 * The function is taken now, so that a test's fake timers do not stop the disk.
 */
export const nextTurn = setImmediate;

export function schedule(machine: Machine, call: () => void): void {
  machine.pending++;
  nextTurn(() => {
    machine.pending--;
    call();
  });
}

/** Stops a loop that polls for ever from holding an exploration up. */
const MAX_LATE_TURNS = 1000;

/** Lets pending calls happen, and those that they lead to. Returns whether they came to an end. */
export async function settle(machine: Machine): Promise<boolean> {
  for (let turn = 0; turn < MAX_LATE_TURNS; turn++) {
    await new Promise((resolve) => nextTurn(resolve));
    if (machine.pending === 0) return true;
  }
  return false;
}

export async function later(machine: Machine, operation: Operation, ...args: unknown[]) {
  await new Promise<void>((resolve) => schedule(machine, resolve));
  return operation(machine, ...args);
}

/** These pass their buffer to the callback, after the count. */
export const TRANSFERS = new Set(['read', 'readv', 'write', 'writev']);

/** Runs the callback form of an operation. */
export function callBack(machine: Machine, name: OperationName, given: unknown[]): void {
  while (given.length > 0 && given.at(-1) === undefined) given.pop(); // As wrappers pass them on.
  const callback = name === 'close' && given.length < 2 ? throwIfError : given.pop();
  if (typeof callback !== 'function') throw invalidArgument('callback', 'a function', callback);
  const args = name === 'read' ? [given[0], ...withReadBuffer(given.slice(1))] : given;
  schedule(machine, () => {
    let result: unknown;
    try {
      result = (operations[name] as Operation)(machine, ...args);
    } catch (error) {
      return callback(error);
    }
    if (TRANSFERS.has(name)) callback(null, result, args[1]);
    else if (result === undefined) callback(null);
    else callback(null, result);
  });
}

function throwIfError(error: unknown): void {
  if (error) throw error;
}
