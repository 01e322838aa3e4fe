// Trees of plain objects and arrays. The store never changes one in place, so they share parts.
import { inspect } from 'node:util';

export type Json = null | boolean | number | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };
export type Key = string | number;
type Plain = Record<string, unknown>;

/** Levels of objects and arrays. */
export const MAX_DEPTH = 512;

export function isPlain(value: unknown): value is Plain {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  // The last test admits objects from another realm, as under Jest.
  return prototype === Object.prototype || !prototype || !Object.getPrototypeOf(prototype);
}

/** Never an inherited property, so that `__proto__` and `constructor` are only data. */
export const own = <T>(object: Record<string, T>, key: string): T | undefined =>
  Object.hasOwn(object, key) ? object[key] : undefined;

export function put<T>(object: Record<string, T>, key: string, value: T): void {
  if (key !== '__proto__') object[key] = value;
  else Object.defineProperty(object, key, { value, ...DATA_PROPERTY });
}

const DATA_PROPERTY = { writable: true, enumerable: true, configurable: true };

/** Stands in a tree for what can't be copied, such as a Date that a schema made. */
export class Opaque {
  readonly value: unknown;
  /** How it looked when it was wrapped, which shows a later change made in place. */
  readonly look: string;

  constructor(value: unknown) {
    this.value = value;
    this.look = lookOf(value);
  }

  toJSON(): unknown {
    return this.value;
  }
}

function lookOf(value: unknown): string {
  const whole = { depth: null, maxArrayLength: null, maxStringLength: null };
  return inspect([value, (value as { toJSON?(): unknown } | undefined)?.toJSON?.()], whole);
}

/** For each array of a tree, the elements that a copy of it started with. */
export type Copies = Map<unknown[], unknown[]>;

/** A tree of the caller's own, with each `Opaque` unwrapped. */
export function copy(tree: unknown, copies?: Copies): unknown {
  if (typeof tree !== 'object' || tree === null) return tree;
  if (Array.isArray(tree)) {
    const elements = tree.map((element) => copy(element, copies));
    if (copies && typeof tree[0] === 'object') copies.set(tree, elements.slice());
    return elements;
  }
  if (tree instanceof Opaque) return tree.value;
  const object: Plain = { ...tree };
  for (const key of Object.keys(object)) {
    const value = object[key];
    if (typeof value === 'object') object[key] = copy(value, copies);
  }
  return object;
}

/** Whether `value` equals `tree`. Key order is ignored, and `undefined` equals a missing key. */
export function same(tree: unknown, value: unknown): boolean {
  if (tree === value) return true;
  if (typeof tree !== 'object' || tree === null) return Object.is(tree, value);
  if (Array.isArray(tree)) {
    if (!Array.isArray(value) || tree.length !== value.length) return false;
    return tree.every((element, index) => same(element, value[index]));
  }
  if (tree instanceof Opaque) return tree.look === lookOf(value);
  if (!isPlain(value)) return false;
  const isShared = (key: string) => Object.hasOwn(tree, key) || value[key] === undefined;
  const isSame = (key: string) => same((tree as Plain)[key], own(value, key));
  return Object.keys(tree).every(isSame) && Object.keys(value).every(isShared);
}

/** Fills in missing keys at every level of objects. Arrays and `null` are values like any other. */
export function withDefaults(data: Json | undefined, defaults: Json): Json {
  if (data === undefined) return defaults;
  if (!isPlain(data) || !isPlain(defaults)) return data;
  let filled = data;
  for (const key of Object.keys(defaults)) {
    const present = own(data, key);
    const value = withDefaults(present, defaults[key] as Json);
    if (value === present) continue;
    if (filled === data) filled = { ...data };
    put(filled, key, value);
  }
  return filled;
}

export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return 'an array';
  if (isPlain(value)) return 'an object';
  if (typeof value === 'object') return `an instance of ${value.constructor?.name ?? 'a class'}`;
  return typeof value === 'bigint' ? 'a BigInt' : `a ${typeof value}`;
}

/** Whether `part` is one of the objects in `value`, which may have cycles. */
export function contains(value: unknown, part: unknown): boolean {
  const found = new Set([value]);
  for (const each of found) {
    if (!Array.isArray(each) && !isPlain(each)) continue;
    for (const child of Object.values(each)) if (typeof child === 'object') found.add(child);
  }
  return found.has(part);
}
