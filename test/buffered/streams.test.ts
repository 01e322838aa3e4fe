import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { dirname } from 'node:path';
import { PassThrough, Readable, Writable } from 'node:stream';
import { buffer as collect } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip, gunzipSync, gzipSync } from 'node:zlib';
import { AsyncBufferedFileReader as Reader, AsyncBufferedFileWriter as Writer } from 'keepfile';
import { describe, expect, test } from 'vitest';
import { tempFile } from '../support/disk.ts';
import { countingFs, failingFs } from '../support/faulty-fs.ts';
import { codeOf, failureOf } from '../support/forms.ts';
import { gatedFs } from '../support/gated-fs.ts';

const boom = new Error('boom');
const settle = () => new Promise((resolve) => setTimeout(resolve, 30));
const data = randomBytes(3_000_000);

async function* failsHalfWay() {
  yield 'half';
  throw boom;
}

describe('a writer over a stream', () => {
  test('writes through gzip, and ends it', async () => {
    const gzip = createGzip();
    const compressed = collect(gzip);
    const writer = Writer.fromStream(gzip, { bufferSize: 1000 });
    for (let at = 0; at < 100_000; at += 100) {
      if (!writer.write(data.subarray(at, at + 100))) await writer.drain();
    }
    expect([writer.canSeek, writer.fd, await writer.sync()]).toEqual([false, undefined, 'none']);
    await writer.close();
    expect(gunzipSync(await compressed).equals(data.subarray(0, 100_000))).toBe(true);
  });

  test('leaveOpen leaves the stream as it was found', async () => {
    const stream = new PassThrough();
    const writer = Writer.fromStream(stream, { leaveOpen: true });
    writer.write('one ');
    await writer.flush();
    writer.write('two ');
    await writer.close();
    expect(stream.listenerCount('error')).toBe(0);
    stream.end('three');
    expect(`${await collect(stream)}`).toBe('one two three');
  });

  test('writes to a web stream', async () => {
    const { readable, writable } = new TransformStream();
    const received = collect(readable);
    for (const leaveOpen of [true, false]) {
      const writer = Writer.fromStream(writable, { leaveOpen });
      writer.writeLine('web');
      await writer.close();
    }
    expect(`${await received}`).toBe('web\nweb\n');
  });

  test.each([
    ['write', { write: (_chunk, _encoding, done) => done(boom) }],
    ['end', { write: (_chunk, _encoding, done) => done(), final: (done) => done(boom) }],
  ])('reports a stream that fails to %s', async (_, behaviour) => {
    const writer = Writer.fromStream(new Writable(behaviour));
    writer.write('a');
    expect(await failureOf(() => writer.close())).toBe(boom);
  });

  test('a stalled stream can be destroyed, or given up on', async () => {
    const stalled = () => new Writable({ write() {} });
    const destroyed = stalled();
    const first = Writer.fromStream(destroyed);
    first.write('a');
    const closing = first.close();
    destroyed.destroy(boom);
    expect(await failureOf(() => closing)).toBe(boom);

    const abandoned = stalled();
    const second = Writer.fromStream(abandoned);
    second.write('a');
    expect(await codeOf(() => second.close({ signal: AbortSignal.timeout(5) }))).toBe('ABORT_ERR');
    expect(abandoned.destroyed).toBe(true);
  });
});

describe('a reader over a stream', () => {
  test('reads bytes, numbers and lines from gzip', async () => {
    const plain = Buffer.concat([Buffer.from([7, 1, 0, 0, 0]), Buffer.from('é\r\nlast')]);
    const reader = Reader.fromStream(createGunzip().end(gzipSync(plain)), { bufferSize: 3 });
    expect([await reader.readByte(), await reader.readUInt32LE()]).toEqual([7, 1]);
    expect([await reader.readLine(), reader.position]).toEqual(['é', 9]);
    expect([await reader.readToEnd(), await reader.readByte()]).toEqual(['last', -1]);
    expect(await codeOf(() => reader.seek(0))).toBe('ESPIPE');
    await reader.close();
  });

  test('a broken stream never looks like one that ended', async () => {
    const cut = gzipSync(data).subarray(0, 1000);
    for (const stream of [createGunzip().end(cut), failsHalfWay()]) {
      const reader = Reader.fromStream(stream, { encoding: 'latin1' });
      const error = await failureOf(() => reader.readToEnd());
      expect(await failureOf(() => reader.readToEnd())).toBe(error);
      await reader.close();
    }
  });

  test('answers line by line on a socket, without waiting for more', async () => {
    const server = net.createServer(async (socket) => {
      const reader = Reader.fromStream(socket, { leaveOpen: true });
      const writer = Writer.fromStream(socket, { autoFlush: true, leaveOpen: true });
      for await (const line of reader.lines()) writer.writeLine(line.toUpperCase());
      await Promise.all([writer.close(), reader.close()]);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const client = net.connect(server.address().port, '127.0.0.1');
    const replies = Reader.fromStream(client);
    for (const word of ['a', '', 'word']) {
      client.write(`${word}\n`);
      expect(await replies.readLine()).toBe(word.toUpperCase());
    }
    await replies.close();
    await once(server.close(), 'close');
  });

  test('an aborted read consumes nothing', async () => {
    const stream = new PassThrough();
    const reader = Reader.fromStream(stream);
    stream.write('ha');
    const signal = AbortSignal.timeout(10);
    expect(await codeOf(() => reader.readLine({ signal }))).toBe('ABORT_ERR');
    stream.end('lf\n');
    expect(await reader.readLine()).toBe('half');
    await reader.close();
  });

  test('close ends a waiting read, and leaveOpen gives back what was read ahead', async () => {
    const stream = new PassThrough();
    stream.write('header\nbo');
    const reader = Reader.fromStream(stream, { leaveOpen: true });
    expect(await reader.readLine()).toBe('header');
    const waiting = codeOf(() => reader.readLine());
    await settle();
    await reader.close();
    expect(await waiting).toBe('ECLOSED');
    stream.end('dy');
    expect(`${await collect(stream)}`).toBe('body');
  });

  test('leaveOpen gives back a late chunk, and the body of a stream that has ended', async () => {
    const late = new PassThrough();
    const first = Reader.fromStream(late, { leaveOpen: true });
    expect(await codeOf(() => first.readByte({ signal: AbortSignal.timeout(5) }))).toBe(
      'ABORT_ERR',
    );
    late.write('one');
    await settle();
    await first.close();
    expect(`${await collect(late.end('two'))}`).toBe('onetwo');

    const ended = new PassThrough().end('header\nbody');
    await settle();
    const second = Reader.fromStream(ended, { leaveOpen: true });
    expect(await second.readLine()).toBe('header');
    await settle();
    await second.close();
    expect(`${await collect(ended)}`).toBe('body');
  });

  test('reads a web stream, and refuses what is no stream', async () => {
    const reader = Reader.fromStream(new Blob(['a\nb']).stream());
    expect([await reader.readLine(), await reader.readLine()]).toEqual(['a', 'b']);
    await reader.close();
    expect(await codeOf(() => Reader.fromStream('text'))).toBe('ERR_INVALID_ARG_TYPE');
    expect(await codeOf(() => Writer.fromStream({}))).toBe('ERR_INVALID_ARG_TYPE');
  });
});

describe.each([
  {
    kind: 'Node',
    pipe: (from, writer) =>
      pipeline(from instanceof Reader ? from.toReadable() : from, writer.toWritable()),
  },
  {
    kind: 'web',
    pipe: (from, writer) =>
      (from instanceof Reader ? from.toWeb() : ReadableStream.from(from)).pipeTo(writer.toWeb()),
  },
])('as $kind streams', ({ pipe }) => {
  test('a slow writer holds the reader back, and both end closed', async () => {
    const source = countingFs();
    const gate = gatedFs('write');
    const target = tempFile();
    const reader = await Reader.open(tempFile(data), { fs: source.fs });
    const writer = await Writer.open(target, { fs: gate.fs, maxPending: 50_000 });
    const piping = pipe(reader, writer);
    await gate.reached;
    await settle();
    expect(reader.position).toBeLessThan(500_000);
    gate.open();
    await piping;
    expect(fs.readFileSync(target).equals(data)).toBe(true);
    await expect.poll(() => [reader.closed, writer.closed]).toEqual([true, true]);
  });

  test.each([
    ['read', { fs: failingFs('read', 'EIO') }, {}],
    ['write', {}, { fs: failingFs('write', 'EIO') }],
  ])('a failed %s closes both ends', async (_, readerOptions, writerOptions) => {
    const reader = await Reader.open(tempFile(data), readerOptions);
    const writer = await Writer.open(tempFile(), writerOptions);
    expect(await codeOf(() => pipe(reader, writer))).toBe('EIO');
    await expect.poll(() => [reader.closed, writer.closed]).toEqual([true, true]);
  });

  test('an atomic writer commits on finish, and discards on failure', async () => {
    const path = tempFile('old');
    const failing = await Writer.openAtomic(path);
    expect(await failureOf(() => pipe(failsHalfWay(), failing))).toBe(boom);
    await expect.poll(() => fs.readdirSync(dirname(path))).toEqual(['file.txt']);
    expect(fs.readFileSync(path, 'utf8')).toBe('old');
    await pipe(Readable.from(['ne', Buffer.from('w')]), await Writer.openAtomic(path));
    expect(fs.readFileSync(path, 'utf8')).toBe('new');
  });
});
