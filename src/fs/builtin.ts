interface Builtins {
  child_process: typeof import('node:child_process');
  worker_threads: typeof import('node:worker_threads');
}

/** Loads a module that few runs need, on the spot. Gives `undefined` before Node 20.16. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined {
  return process.getBuiltinModule?.(name) as Builtins[Name] | undefined;
}
