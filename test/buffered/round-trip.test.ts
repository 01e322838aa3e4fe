import fs from 'node:fs';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { tempFile } from '../support/disk.ts';
import { hookedFs } from '../support/faulty-fs.ts';
import { forms } from '../support/forms.ts';

const between = (min, max) => fc.integer({ min, max });
const NUMBERS = {
  UInt8: between(0, 255),
  Int8: between(-128, 127),
  ...Object.fromEntries(
    Object.entries({
      UInt16: between(0, 0xffff),
      Int16: between(-0x8000, 0x7fff),
      UInt32: between(0, 0xffffffff),
      Int32: fc.integer(),
      Float: fc.float({ noNaN: true }),
      Double: fc.double({ noNaN: true }),
      BigUInt64: fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }),
      BigInt64: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
    }).flatMap(([name, values]) => ['LE', 'BE'].map((order) => [name + order, values])),
  ),
};

// `bytes` comes from Buffer, so that a writer and a reader cannot agree on a mistake.
const number = fc.oneof(
  ...Object.entries(NUMBERS).map(([name, values]) =>
    values.map((value) => {
      const scratch = Buffer.alloc(8);
      const bytes = scratch.subarray(0, scratch[`write${name}`](value));
      return {
        value,
        bytes,
        write: (w) => w[`write${name}`](value),
        read: (r) => r[`read${name}`](),
      };
    }),
  ),
);

const varint = fc.oneof(fc.maxSafeNat(), fc.nat(), fc.nat(300)).map((value) => {
  const groups = [];
  for (let rest = BigInt(value); groups.length === 0 || rest > 0n; rest >>= 7n) {
    groups.push(Number(rest & 0x7fn) | (rest > 0x7fn ? 0x80 : 0));
  }
  const bytes = Buffer.from(groups);
  return { value, bytes, write: (w) => w.writeVarint(value), read: (r) => r.readVarint() };
});

const block = fc.uint8Array({ maxLength: 90 }).map((array) => {
  const value = Buffer.from(array);
  async function piecemeal(reader) {
    const target = Buffer.alloc(value.length);
    for (let at = 0; at < target.length; )
      at += (await reader.read(target.subarray(at))) || Number.NaN;
    return target;
  }
  const read = value.length % 2 ? piecemeal : (r) => r.readExactly(value.length);
  return { value, bytes: value, write: (w) => w.write(value), read };
});

/** A run of lines. The last never ends in a lone CR, which binary data could turn into CRLF. */
const lines = (encoding) =>
  fc
    .array(fc.tuple(fc.string({ unit: 'binary' }), fc.constantFrom('\n', '\r\n', '\r')), {
      maxLength: 40,
      size: 'max',
    })
    .map((pairs) =>
      pairs.map(([text, end], at) => {
        const value = `>${text.replace(/[\r\n]/g, '')}`;
        const line = value + (at === pairs.length - 1 ? '\n' : end);
        const bytes = Buffer.from(line, encoding);
        return { value, bytes, write: (w) => w.write(line), read: (r) => r.readLine() };
      }),
    );

const scenario = fc.constantFrom('utf8', 'utf16le').chain((encoding) =>
  fc.record({
    encoding: fc.constant(encoding),
    bufferSize: fc.constantFrom(0, 1, 2, 3, 5, 8, 17, 64, 300, 65536),
    longestRead: fc.constantFrom(1, 7, 1e6),
    checkEvery: fc.constantFrom(1, 5, 1000),
    items: fc.array(fc.oneof(number, varint, block, lines(encoding))).map((items) => items.flat()),
  }),
);

const sources = [
  ...forms.map(({ form, Writer, Reader }) => ({
    name: `the ${form} reader`,
    Writer,
    open: (path, { longestRead, ...options }) => {
      const short = hookedFs((name, args) => {
        if (name === 'read') args[3] = Math.min(args[3], longestRead);
      });
      return Reader.open(path, { ...options, fs: short });
    },
  })),
  {
    name: 'a stream',
    Writer: forms[0].Writer,
    open: (path, { longestRead, ...options }) => {
      const all = fs.readFileSync(path);
      const count = Math.ceil(all.length / longestRead);
      const piece = (_, n) => all.subarray(n * longestRead, (n + 1) * longestRead);
      return forms[1].Reader.fromStream(
        Readable.from(Array.from({ length: count }, piece)),
        options,
      );
    },
  },
];

test.each(sources)('mixed values come back through $name, at exact offsets', async (source) => {
  const path = tempFile();
  await fc.assert(
    fc.asyncProperty(scenario, async ({ items, checkEvery, ...options }) => {
      const writer = await source.Writer.open(path, options);
      for (const item of items) item.write(writer);
      await writer.close();
      expect(fs.readFileSync(path).equals(Buffer.concat(items.map((item) => item.bytes)))).toBe(
        true,
      );

      const reader = await source.open(path, options);
      const offsets = [0];
      for (const [at, item] of items.entries()) {
        expect(await item.read(reader)).toEqual(item.value);
        offsets.push(offsets[at] + item.bytes.length);
        if (at % checkEvery === 0) expect(reader.position).toBe(offsets[at + 1]);
      }
      expect([await reader.readByte(), reader.position]).toEqual([-1, offsets.at(-1)]);
      for (let at = items.length - 1; reader.canSeek && at >= 0; at -= 3) {
        await reader.seek(offsets[at]);
        expect(await items[at].read(reader)).toEqual(items[at].value);
      }
      await reader.close();
    }),
    { numRuns: 150 },
  );
});
