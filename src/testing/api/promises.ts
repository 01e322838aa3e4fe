import { EventEmitter } from 'node:events';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { systemError } from '../errors.ts';
import type { Machine } from '../live/machine.ts';
import { throwIfAborted, toBytes, toOptions, toTransfer, withReadBuffer } from './arguments.ts';
import { later } from './later.ts';
import { type OperationName, operations, toNumberPosition } from './operations.ts';
import { openStream } from './streams.ts';
import { writeAll } from './whole-files.ts';

export class FileHandle extends EventEmitter {
  readonly #machine: Machine;
  /** These take several turns, and `close` waits for them. */
  readonly #wholeWrites = new Set<Promise<void>>();

  constructor(
    machine: Machine,
    public fd: number,
  ) {
    super();
    this.#machine = machine;
  }

  async #call(name: OperationName, ...args: unknown[]) {
    if (this.fd === -1) throw systemError('EBADF', name);
    return later(this.#machine, operations[name], this.fd, ...args);
  }

  chmod = (mode: unknown) => this.#call('fchmod', mode);
  chown = (uid: unknown, gid: unknown) => this.#call('fchown', uid, gid);
  utimes = (atime: unknown, mtime: unknown) => this.#call('futimes', atime, mtime);
  stat = (options: unknown) => this.#call('fstat', options);
  sync = () => this.#call('fsync');
  datasync = () => this.#call('fdatasync');
  truncate = (size: unknown) => this.#call('ftruncate', size);
  readFile = (options: unknown) => this.#call('readFile', options);

  async writeFile(data: unknown, options: unknown) {
    if (this.fd === -1) throw systemError('EBADF', 'writeFile');
    const writing = writeFile(this.#machine, 'writeFile', this.fd, data, options);
    this.#wholeWrites.add(writing);
    await writing.finally(() => this.#wholeWrites.delete(writing));
  }

  appendFile(data: unknown, options: unknown) {
    return this.writeFile(data, options);
  }

  async read(...given: unknown[]) {
    const [buffer, ...rest] = withReadBuffer(given);
    const [target, at] = toTransfer(buffer, rest);
    const position = toNumberPosition(this.#machine, at);
    return { bytesRead: await this.#call('read', target, { position }), buffer };
  }

  async readv(buffers: unknown, position: unknown) {
    return { bytesRead: await this.#call('readv', buffers, position), buffers };
  }

  async write(buffer: unknown, ...rest: unknown[]) {
    return { bytesWritten: await this.#call('write', buffer, ...rest), buffer };
  }

  async writev(buffers: unknown, position: unknown) {
    return { bytesWritten: await this.#call('writev', buffers, position), buffers };
  }

  createReadStream(options?: object) {
    return openStream(this.#machine, 'ReadStream', undefined, { ...options, fd: this });
  }

  createWriteStream(options?: object) {
    return openStream(this.#machine, 'WriteStream', undefined, { ...options, fd: this });
  }

  readableWebStream() {
    return Readable.toWeb(this.createReadStream({ autoClose: false }) as Readable);
  }

  readLines(options?: object) {
    const input = this.createReadStream(options) as Readable;
    return createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY });
  }

  async close() {
    if (this.#wholeWrites.size > 0) await Promise.allSettled(this.#wholeWrites);
    if (this.fd === -1) return;
    const closing = this.#call('close');
    this.fd = -1;
    this.emit('close');
    await closing;
  }

  [Symbol.asyncDispose]() {
    return this.close();
  }
}

/** Unlike the other forms, this one takes streams and iterables too. */
export async function writeFile(
  machine: Machine,
  name: 'writeFile' | 'appendFile',
  file: unknown,
  data: unknown,
  given: unknown,
): Promise<void> {
  const options = toOptions(given);
  const isChunks = Symbol.asyncIterator in Object(data) || Symbol.iterator in Object(data);
  const chunks =
    isChunks && typeof data !== 'string' && !ArrayBuffer.isView(data)
      ? (data as AsyncIterable<unknown>)
      : [toBytes(data, options.encoding)];
  throwIfAborted(options);
  const flag = options.flag ?? (name === 'writeFile' ? 'w' : 'a');
  const isPath = typeof file !== 'number';
  const fd = isPath ? await later(machine, operations.open, file, flag, options.mode) : file;
  try {
    for await (const chunk of chunks) {
      throwIfAborted(options);
      await later(machine, () => writeAll(machine, fd as number, toBytes(chunk, options.encoding)));
    }
    // Node ignores `flush` for a handle.
    if (options.flush && isPath) await later(machine, operations.fsync, fd);
  } finally {
    if (isPath) await later(machine, operations.close, fd);
  }
}
