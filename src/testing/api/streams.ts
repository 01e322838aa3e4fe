import type { Stream } from 'node:stream';
import type { Machine } from '../live/machine.ts';
import { nodeFs } from '../modules.ts';
import { toOptions } from './arguments.ts';
import { callBack } from './later.ts';

type Kind = 'ReadStream' | 'WriteStream';

interface Handle {
  fd: number;
  close(): Promise<void>;
}

const STREAM_CALLS = ['open', 'close', 'read', 'write', 'writev', 'fsync'] as const;

/** Makes one of Node's own file streams, with its calls sent to `machine`. */
export function openStream(
  machine: Machine,
  kind: Kind,
  path: unknown,
  given: unknown,
  stream: Stream = Object.create(nodeFs[kind].prototype),
): Stream {
  const options: { fd?: number | Handle | null; fs?: unknown } = {
    ...(toOptions(given) as object),
  };
  const calls = Object.fromEntries(
    STREAM_CALLS.map((name) => [name, (...args: unknown[]) => callBack(machine, name, args)]),
  );
  const handle = options.fd;
  if (typeof handle === 'object' && handle !== null) {
    options.fd = handle.fd;
    calls.close = (_, done) => {
      const callback = done as (error?: unknown) => void;
      handle.close().then(() => callback(), callback);
    };
  }
  options.fs ??= calls;
  Reflect.apply(nodeFs[kind], stream, [path, options]);
  return stream;
}

/** A plain function, not a class, because graceful-fs calls it on an object of its own. */
export function streamConstructor(machine: () => Machine, kind: Kind) {
  function FileStream(this: unknown, path: unknown, options: unknown) {
    return openStream(
      machine(),
      kind,
      path,
      options,
      this instanceof nodeFs[kind] ? this : undefined,
    );
  }
  FileStream.prototype = nodeFs[kind].prototype;
  return FileStream;
}
