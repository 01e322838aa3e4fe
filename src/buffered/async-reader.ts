import type { Readable } from 'node:stream';
import { checkInteger, checkOptions, checkSignal, wrongType } from '../fs/arguments.ts';
import { throwIfAborted } from '../fs/errors.ts';
import { lockRange, type RangeLockOptions, tryLockRange, unlockRange } from '../fs/kernel-lock.ts';
import type { OpenFile } from '../fs/open-file.ts';
import { abortable, runAsync, type Steps, wait } from '../fs/steps.ts';
import { BufferedBytes } from './buffered-bytes.ts';
import { ChunkSource, chunksOfPipe } from './chunk-source.ts';
import {
  type FromFdOptions,
  type OpenedFile,
  type OpenLockOptions,
  openForReading,
  wrapDescriptor,
} from './open.ts';
import { Prefetcher } from './prefetcher.ts';
import { toReadable, toWebReadable } from './readable.ts';
import { COPY_BLOCK, ReaderCore } from './reader-core.ts';
import { checkReaderOptions, type ReaderOptions, type ReaderSettings } from './reader-options.ts';
import { cannotSeek } from './seek.ts';
import { chunksOfStream } from './stream-chunks.ts';
import type { ValueWriter } from './value-writer.ts';
import type { WaitOptions } from './wait-options.ts';
import { feed } from './writable.ts';

/**
 * `BufferedFileReader` with promises, for files, pipes and streams. Calls are served in order, and
 * one that fails or is aborted consumes nothing. Hot loops use `lineBatches`, or `fill` and
 * `buffered`, and pay no promise for each value.
 *
 * @example
 * ```ts
 * await writeFileAtomic('names.txt', 'Ada\nGrace\n');
 * await using reader = await AsyncBufferedFileReader.open('names.txt');
 * for await (const line of reader.lines()) console.log(line);
 * ```
 */
export class AsyncBufferedFileReader implements AsyncDisposable {
  /** Synchronous reads of what `fill` has buffered. */
  readonly buffered: BufferedBytes;
  readonly #core: ReaderCore;
  readonly #file: OpenFile | undefined;
  readonly #signal: AbortSignal | undefined;
  #calls = 0;
  /** Resolves when all calls so far have ended. */
  #idle: Promise<void> = Promise.resolve();
  #closing: Promise<void> | undefined;

  private constructor(from: unknown, settings: unknown);
  private constructor(from: OpenedFile | ChunkSource, settings: ReaderSettings) {
    if (from instanceof ChunkSource) {
      this.#core = new ReaderCore(from, false, 0, settings);
    } else {
      const file = from.sink;
      const source = file.stored
        ? Prefetcher.over(file, settings.readAhead)
        : new ChunkSource(chunksOfPipe(file), file.path);
      this.#file = file;
      this.#core = new ReaderCore(source, from.access === 'random', from.position, settings);
    }
    this.#signal = settings.signal;
    this.buffered = new BufferedBytes(this.#core);
  }

  static async open(
    path: string | URL,
    options?: ReaderOptions & OpenLockOptions,
  ): Promise<AsyncBufferedFileReader> {
    const settings = checkReaderOptions(options);
    return new AsyncBufferedFileReader(await runAsync(openForReading(path, options)), settings);
  }

  /** Wraps a descriptor: a file, a pipe or stdin. */
  static fromFd(fd: number, options?: ReaderOptions & FromFdOptions): AsyncBufferedFileReader {
    const settings = checkReaderOptions(options);
    return new AsyncBufferedFileReader(wrapDescriptor(fd, options), settings);
  }

  /**
   * Wraps a Node stream, a web stream or any async iterable of bytes. `close()` destroys it, unless
   * `leaveOpen`; a Node stream that has not ended then gets back the bytes that were read ahead.
   */
  static fromStream(
    stream: AsyncIterable<Uint8Array | string> | ReadableStream<Uint8Array>,
    options?: ReaderOptions & { leaveOpen?: boolean },
  ): AsyncBufferedFileReader {
    const settings = checkReaderOptions(options);
    const source = new ChunkSource(chunksOfStream(stream, options?.leaveOpen), undefined);
    return new AsyncBufferedFileReader(source, settings);
  }

  /** The absolute path, unless this wraps a descriptor or a stream. */
  get path(): string | undefined {
    return this.#file?.path;
  }

  /** The descriptor, unless this wraps a stream. */
  get fd(): number | undefined {
    return this.#file?.fd;
  }

  /** The exact offset of the next byte, whatever has been read ahead. */
  get position(): number {
    return this.#core.position;
  }

  /** The file's length now. A pipe or a stream has none, and throws `ESPIPE`. */
  get length(): number {
    return this.#core.length;
  }

  get canSeek(): boolean {
    return this.#core.buffer.seekable;
  }

  get closed(): boolean {
    return this.#core.closed;
  }

  /** Waits until `count` bytes are in `buffered`, and gives how many are: fewer only at the end. */
  async fill(count = 1, options?: WaitOptions): Promise<number> {
    return this.#run(this.#core.fill(checkInteger('count', count)), options);
  }

  /** Reads up to `target`'s length, and says how many bytes: 0 at the end. */
  read(target: ArrayBufferView, options?: WaitOptions): Promise<number> {
    return this.#run(this.#core.read(target), options);
  }

  /** The next `count` bytes, or `EEOF`. */
  readExactly(count: number, options?: WaitOptions): Promise<Buffer> {
    const read = () => this.buffered.readExactly(count);
    return this.#run(after(this.#core.fillExactly(count), read), options);
  }

  /** The next byte, or -1 at the end. */
  readByte(options?: WaitOptions): Promise<number> {
    return this.#value(1, this.buffered.readByte, options);
  }

  /** The next byte without consuming it, or -1 at the end. */
  peekByte(options?: WaitOptions): Promise<number> {
    return this.#value(1, this.buffered.peekByte, options);
  }

  /** Reads unsigned LEB128. */
  readVarint(options?: WaitOptions): Promise<number> {
    return this.#run(
      after(this.#core.fillVarint(), () => this.buffered.readVarint()),
      options,
    );
  }

  readUInt8(options?: WaitOptions): Promise<number> {
    return this.#value(1, this.buffered.readUInt8, options);
  }

  readInt8(options?: WaitOptions): Promise<number> {
    return this.#value(1, this.buffered.readInt8, options);
  }

  readUInt16LE(options?: WaitOptions): Promise<number> {
    return this.#value(2, this.buffered.readUInt16LE, options);
  }

  readUInt16BE(options?: WaitOptions): Promise<number> {
    return this.#value(2, this.buffered.readUInt16BE, options);
  }

  readInt16LE(options?: WaitOptions): Promise<number> {
    return this.#value(2, this.buffered.readInt16LE, options);
  }

  readInt16BE(options?: WaitOptions): Promise<number> {
    return this.#value(2, this.buffered.readInt16BE, options);
  }

  readUInt32LE(options?: WaitOptions): Promise<number> {
    return this.#value(4, this.buffered.readUInt32LE, options);
  }

  readUInt32BE(options?: WaitOptions): Promise<number> {
    return this.#value(4, this.buffered.readUInt32BE, options);
  }

  readInt32LE(options?: WaitOptions): Promise<number> {
    return this.#value(4, this.buffered.readInt32LE, options);
  }

  readInt32BE(options?: WaitOptions): Promise<number> {
    return this.#value(4, this.buffered.readInt32BE, options);
  }

  readFloatLE(options?: WaitOptions): Promise<number> {
    return this.#value(4, this.buffered.readFloatLE, options);
  }

  readFloatBE(options?: WaitOptions): Promise<number> {
    return this.#value(4, this.buffered.readFloatBE, options);
  }

  readDoubleLE(options?: WaitOptions): Promise<number> {
    return this.#value(8, this.buffered.readDoubleLE, options);
  }

  readDoubleBE(options?: WaitOptions): Promise<number> {
    return this.#value(8, this.buffered.readDoubleBE, options);
  }

  readBigUInt64LE(options?: WaitOptions): Promise<bigint> {
    return this.#value(8, this.buffered.readBigUInt64LE, options);
  }

  readBigUInt64BE(options?: WaitOptions): Promise<bigint> {
    return this.#value(8, this.buffered.readBigUInt64BE, options);
  }

  readBigInt64LE(options?: WaitOptions): Promise<bigint> {
    return this.#value(8, this.buffered.readBigInt64LE, options);
  }

  readBigInt64BE(options?: WaitOptions): Promise<bigint> {
    return this.#value(8, this.buffered.readBigInt64BE, options);
  }

  /** The next line without its end, or `null` after the last. */
  readLine(options?: WaitOptions): Promise<string | null> {
    const { text } = this.#core;
    if (this.#calls === 0 && text.hasLine) return Promise.resolve(text.takeLine());
    const take = () => (text.hasLine ? text.takeLine() : null);
    return this.#run(after(this.#core.loadLines(), take), options);
  }

  /** The remaining lines. Leaving the loop early keeps the reader open, just after the last one. */
  lines(options?: WaitOptions): AsyncIterableIterator<string> {
    const { text } = this.#core;
    const ended = (line: string | null): IteratorResult<string> =>
      line === null ? { value: undefined, done: true } : { value: line, done: false };
    // Written out, because an async generator costs several promises for each line.
    const iterator: AsyncIterableIterator<string> = {
      next: () =>
        this.#calls === 0 && text.hasLine
          ? Promise.resolve({ value: text.takeLine(), done: false })
          : this.readLine(options).then(ended),
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  /** The remaining lines, many at a time. `position` is at the end of the latest batch. */
  async *lineBatches(options?: WaitOptions): AsyncIterableIterator<string[]> {
    const core = this.#core;
    for (;;) {
      const batch = await this.#run(
        after(core.loadLines(), () => core.text.takeLines()),
        options,
      );
      if (batch.length === 0) return;
      yield batch;
    }
  }

  /** All the remaining text. */
  readToEnd(options?: WaitOptions): Promise<string> {
    return this.#run(this.#core.readToEnd(), options);
  }

  /** Moves to any offset and gives it. Inside the buffer, that costs no read. */
  seek(offset: number, from: 'start' | 'current' | 'end' = 'start'): Promise<number> {
    return this.#run(after([], () => this.#core.seek(offset, from)));
  }

  /** Forgets what was read ahead, so that the next read sees others' changes. */
  discardBuffer(): Promise<void> {
    return this.#run(after([], () => this.#core.discardBuffer()));
  }

  /** Writes the remaining bytes to a blocking or async writer, and says how many. */
  async copyTo(writer: ValueWriter, options?: WaitOptions): Promise<number> {
    if (typeof writer?.write !== 'function') throw wrongType('writer', 'a writer', writer);
    const block = Buffer.allocUnsafeSlow(COPY_BLOCK);
    for (let total = 0; ; ) {
      const size = await this.read(block, options);
      if (size === 0) return total;
      const waiting = feed(writer, block.subarray(0, size));
      if (waiting) await abortable(waiting, options?.signal ?? this.#signal);
      total += size;
    }
  }

  /** Waits for a kernel lock on a range, and forgets what was read ahead without it. */
  async lock(offset?: number, length?: number, options?: RangeLockOptions): Promise<void> {
    const locking = lockRange(this.#lockable(), offset, length, {
      signal: this.#signal,
      ...options,
    });
    await runAsync(locking);
    await this.discardBuffer();
  }

  /** Takes the lock if it is free, and says whether it did. */
  async tryLock(offset?: number, length?: number, options?: RangeLockOptions): Promise<boolean> {
    const locked = await runAsync(tryLockRange(this.#lockable(), offset, length, options));
    if (locked) await this.discardBuffer();
    return locked;
  }

  async unlock(offset?: number, length?: number): Promise<void> {
    await this.#run(unlockRange(this.#lockable(), offset, length));
  }

  /** A Node stream of the remaining bytes, which closes this reader when it ends or is destroyed. */
  toReadable(): Readable {
    return toReadable(this);
  }

  /** The same as a web stream. */
  toWeb(): ReadableStream<Uint8Array> {
    return toWebReadable(this);
  }

  /** Releases the source. Reads still waiting reject with `ECLOSED`. Safe to repeat. */
  async close(): Promise<void> {
    if (this.#closing) return this.#closing;
    const closing = this.#close();
    this.#closing = closing.catch(() => {}); // Only the first caller hears of a failure.
    await closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    this.#core.end();
    const { source, unread } = this.#core.buffer;
    if (source instanceof ChunkSource) source.putBack(unread);
    // A descriptor closed under a read in flight could be reused for another file.
    else await this.#idle;
    await runAsync(source.close());
  }

  #lockable(): OpenFile {
    if (this.#file) return this.#file;
    throw cannotSeek('lock', undefined);
  }

  #value<T>(size: number, read: (this: BufferedBytes) => T, options?: WaitOptions): Promise<T> {
    const { start, limit } = this.#core.buffer;
    if (this.#calls === 0 && start + size <= limit)
      return Promise.resolve(read.call(this.buffered));
    return this.#run(
      after(this.#core.fill(size), () => read.call(this.buffered)),
      options,
    );
  }

  /** Runs `steps` after the calls before it. */
  #run<T>(steps: Steps<T>, options?: WaitOptions): Promise<T> {
    const earlier = this.#calls > 0 ? this.#idle : undefined;
    const result = runAsync(this.#inTurn(steps, earlier, options));
    const ended = () => earlier;
    this.#idle = result.then(ended, ended);
    return result;
  }

  *#inTurn<T>(
    steps: Steps<T>,
    earlier: Promise<void> | undefined,
    options?: WaitOptions,
  ): Steps<T> {
    const signal = checkSignal(checkOptions(options).signal) ?? this.#signal;
    throwIfAborted(signal);
    this.#calls++;
    try {
      if (earlier) yield* wait(() => abortable(earlier, signal));
      this.#core.buffer.signal = signal;
      return yield* steps;
    } finally {
      this.#calls--;
    }
  }
}

/** Consumes in the same turn as the fill, so that no other call can come between them. */
function* after<T>(fill: Steps<unknown> | [], consume: () => T): Steps<T> {
  yield* fill;
  return consume();
}
