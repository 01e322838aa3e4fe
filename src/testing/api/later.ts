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

export async function later(machine: Machine, operation: Operation, ...args: unknown[]) {
  await new Promise((resolve) => nextTurn(resolve));
  return operation(machine, ...args);
}

/** These pass their buffer to the callback, after the count. */
export const TRANSFERS = new Set(['read', 'readv', 'write', 'writev']);

/** Runs the callback form of an operation. */
export function callBack(machine: Machine, name: OperationName, given: unknown[]): void {
  const callback = name === 'close' && given.length < 2 ? throwIfError : given.pop();
  if (typeof callback !== 'function') throw invalidArgument('callback', 'a function', callback);
  const args = name === 'read' ? [given[0], ...withReadBuffer(given.slice(1))] : given;
  nextTurn(() => {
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
