import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import { createGunzip, gzipSync } from 'node:zlib';
import { AsyncBufferedFileReader, BufferedFileReader, BufferedFileWriter } from 'keepfile';
import { assertBytes, faster, textOf, within, writeFully } from '../data.mjs';

/** Each kind's values, and the plainest code that stores and loads one. */
const KINDS = {
  bytes: {
    value: (n) => n & 0xff,
    size: 1,
    write: (writer, value) => writer.writeByte(value),
    read: (reader) => reader.readByte(),
    store(at, value) {
      at.bytes[at.offset++] = value;
    },
    load: (at) => at.bytes[at.offset++],
  },
  uint32s: {
    value: (n) => Math.imul(n, 2654435761) >>> 0,
    size: 4,
    write: (writer, value) => writer.writeUInt32LE(value),
    read: (reader) => reader.readUInt32LE(),
    store(at, value) {
      at.view.setUint32(at.offset, value, true);
      at.offset += 4;
    },
    load(at) {
      at.offset += 4;
      return at.view.getUint32(at.offset - 4, true);
    },
  },
  varints: {
    value: (n) => n,
    write: (writer, value) => writer.writeVarint(value),
    read: (reader) => reader.readVarint(),
    store(at, value) {
      let rest = value;
      for (; rest > 0x7f; rest >>= 7) at.bytes[at.offset++] = rest | 0x80;
      at.bytes[at.offset++] = rest;
    },
    load(at) {
      for (let value = 0, shift = 0; ; shift += 7) {
        const byte = at.bytes[at.offset++];
        value |= (byte & 0x7f) << shift;
        if (byte < 0x80) return value;
      }
    },
  },
};

const BLOCK = 65536;
const cursor = (bytes) => ({
  bytes,
  view: new DataView(bytes.buffer, bytes.byteOffset),
  offset: 0,
});
const digest = (sum, value) => (sum + value) | 0;

function encoded({ value, store }, count) {
  const at = cursor(Buffer.alloc(5 * count));
  for (let n = 0; n < count; n++) store(at, value(n));
  return at.bytes.subarray(0, at.offset);
}

/** Calls `take` on a stream until it has no more to give for now, and so on to the end. */
async function pull(stream, take) {
  await once(
    stream.on('readable', () => {
      while (take(stream));
    }),
    'end',
  );
}

const writeRow = (name, { value, write, store }) => ({
  id: `write-${name}`,
  title: `write 5M ${name}`,
  count: 5_000_000,
  allocations: true,
  targets: [faster(50, 'fs.WriteStream'), within(2)],
  check: ({ path, count }) => assertBytes(fs.readFileSync(path), encoded(KINDS[name], count)),
  contenders: {
    keepfile:
      ({ path, count }) =>
      () => {
        const writer = BufferedFileWriter.open(path);
        for (let n = 0; n < count; n++) write(writer, value(n));
        writer.close();
      },
    floor:
      ({ path, count }) =>
      () => {
        const fd = fs.openSync(path, 'w');
        const at = cursor(Buffer.allocUnsafeSlow(BLOCK + 8));
        for (let n = 0; n < count; n++) {
          store(at, value(n));
          if (at.offset < BLOCK) continue;
          writeFully(fd, at.bytes, at.offset);
          at.offset = 0;
        }
        writeFully(fd, at.bytes, at.offset);
        fs.closeSync(fd);
      },
    'fs.WriteStream':
      ({ path, count }) =>
      async () => {
        const stream = fs.createWriteStream(path);
        const at = cursor(Buffer.alloc(5 * count));
        for (let n = 0; n < count; n++) {
          const from = at.offset;
          store(at, value(n));
          if (!stream.write(at.bytes.subarray(from, at.offset))) await once(stream, 'drain');
        }
        await once(stream.end(), 'close');
      },
  },
});

const readRow = (name, { value, size, read, load }) => ({
  id: `read-${name}`,
  title: `read 5M ${name}`,
  count: 5_000_000,
  allocations: true,
  targets: [faster(50, 'fs.ReadStream'), within(2)],
  input: ({ count }) => encoded(KINDS[name], count),
  check({ count }, sum) {
    let expected = 0;
    for (let n = 0; n < count; n++) expected = digest(expected, value(n));
    assert.equal(sum, expected);
  },
  contenders: {
    keepfile:
      ({ input, count }) =>
      () => {
        const reader = BufferedFileReader.open(input);
        let sum = 0;
        for (let n = 0; n < count; n++) sum = digest(sum, read(reader));
        return sum;
      },
    floor:
      ({ input, count }) =>
      () => {
        const fd = fs.openSync(input);
        const at = cursor(Buffer.allocUnsafeSlow(BLOCK + 8));
        fs.readSync(fd, at.bytes, 0, at.bytes.length, 0);
        let sum = 0;
        for (let n = 0, position = 0; n < count; n++) {
          sum = digest(sum, load(at));
          if (at.offset < BLOCK) continue;
          position += at.offset;
          fs.readSync(fd, at.bytes, 0, at.bytes.length, position);
          at.offset = 0;
        }
        return sum;
      },
    'fs.ReadStream':
      ({ input }) =>
      async () => {
        let [sum, partial, shift] = [0, 0, 0];
        await pull(fs.createReadStream(input), (stream) => {
          const piece = stream.read(size ?? 1);
          if (!piece) return false;
          if (size) {
            sum = digest(sum, size === 1 ? piece[0] : piece.readUInt32LE(0));
          } else if (piece[0] < 0x80) {
            sum = digest(sum, partial | (piece[0] << shift));
            partial = shift = 0;
          } else {
            partial |= (piece[0] & 0x7f) << shift;
            shift += 7;
          }
          return true;
        });
        return sum;
      },
  },
});

const gunzip = (input) => fs.createReadStream(input).pipe(createGunzip({ chunkSize: BLOCK }));
const plainText = (count) =>
  textOf({ variant: 'ascii fresh', count: count / 50 }).subarray(0, count);

export default [
  ...Object.entries(KINDS).flatMap(([name, kind]) => [writeRow(name, kind), readRow(name, kind)]),
  {
    id: 'gzip-bytes',
    title: 'read 10M bytes singly from gzip',
    count: 10_000_000,
    loopDelay: true,
    targets: [faster(20, 'stream.read(1)')],
    input: ({ count }) => gzipSync(plainText(count)),
    check: ({ count }, sum) => assert.equal(sum, plainText(count).reduce(digest, 0)),
    contenders: {
      keepfile:
        ({ input }) =>
        async () => {
          const reader = AsyncBufferedFileReader.fromStream(gunzip(input));
          const { buffered } = reader;
          let sum = 0;
          for (let left = await reader.fill(1); left > 0; left = await reader.fill(1)) {
            while (left-- > 0) sum = digest(sum, buffered.readByte());
          }
          return sum;
        },
      'stream.read(1)':
        ({ input }) =>
        async () => {
          let sum = 0;
          await pull(gunzip(input), (stream) => {
            const piece = stream.read(1);
            if (piece) sum = digest(sum, piece[0]);
            return piece;
          });
          return sum;
        },
    },
  },
];
