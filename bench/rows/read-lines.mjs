import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import { createInterface } from 'node:readline';
import { AsyncBufferedFileReader, BufferedFileReader } from 'keepfile';
import { faster, lineMaker, MiB, textOf, within } from '../data.mjs';

/** Makes each contender really produce every line, at little cost. */
const digest = (sum, line) => (sum + line.length + line.charCodeAt(34)) | 0;

const lines = {
  count: 1_000_000,
  variants: ['ascii', 'mixed'],
  input: textOf,
  check({ count, variant }, sum) {
    const line = lineMaker(variant);
    let expected = 0;
    for (let n = 0; n < count; n++) expected = digest(expected, line(n).slice(0, -1));
    assert.equal(sum, expected);
  },
};

const floor =
  ({ input }) =>
  () => {
    const fd = fs.openSync(input);
    const buffer = Buffer.allocUnsafeSlow(65536);
    let sum = 0;
    for (let kept = 0; ; ) {
      const size = kept + fs.readSync(fd, buffer, kept, buffer.length - kept, null);
      if (size === 0) return sum;
      const end = buffer.lastIndexOf(10, size - 1) + 1;
      const text = buffer.toString('utf8', 0, end);
      for (let from = 0, to = 0; from < text.length; from = to + 1) {
        to = text.indexOf('\n', from);
        sum = digest(sum, text.slice(from, to));
      }
      kept = buffer.copy(buffer, 0, end, size);
    }
  };

const readlineOf = (input) =>
  createInterface({ input: fs.createReadStream(input), crlfDelay: Number.POSITIVE_INFINITY });

const peers = {
  readline:
    ({ input }) =>
    async () => {
      let sum = 0;
      const reader = readlineOf(input).on('line', (line) => {
        sum = digest(sum, line);
      });
      await once(reader, 'close');
      return sum;
    },
  async 'n-readlines'({ input }) {
    const { default: LineByLine } = await import('n-readlines');
    return () => {
      const reader = new LineByLine(input, { readChunk: 65536 });
      let sum = 0;
      for (let line = reader.next(); line; line = reader.next()) sum = digest(sum, line.toString());
      return sum;
    };
  },
};

async function sumOf(lines) {
  let sum = 0;
  for await (const line of lines) sum = digest(sum, line);
  return sum;
}

export default [
  {
    id: 'read-lines',
    title: 'read 1M lines, blocking',
    ...lines,
    sweep: true,
    targets: [faster(4, 'readline'), faster(4, 'n-readlines'), within(1.4)],
    contenders: {
      keepfile:
        ({ input, options }) =>
        () => {
          let sum = 0;
          for (const line of BufferedFileReader.open(input, options).lines())
            sum = digest(sum, line);
          return sum;
        },
      floor,
      ...peers,
    },
  },
  {
    id: 'read-line-batches',
    title: 'read 1M lines, lineBatches',
    ...lines,
    sweep: true,
    loopDelay: true,
    targets: [faster(4, 'readline'), faster(4, 'n-readlines'), within(1.4)],
    contenders: {
      keepfile:
        ({ input, options }) =>
        async () => {
          const reader = await AsyncBufferedFileReader.open(input, options);
          let sum = 0;
          for await (const batch of reader.lineBatches()) sum = batch.reduce(digest, sum);
          return sum;
        },
      floor,
      ...peers,
    },
  },
  {
    id: 'read-lines-await',
    title: 'read 1M lines, for await',
    ...lines,
    loopDelay: true,
    targets: [faster(2, 'readline')],
    contenders: {
      keepfile:
        ({ input }) =>
        async () =>
          sumOf((await AsyncBufferedFileReader.open(input)).lines()),
      readline:
        ({ input }) =>
        () =>
          sumOf(readlineOf(input)),
    },
  },
  {
    id: 'long-line',
    title: 'read one line of 60 MiB',
    count: 60 * MiB,
    input: ({ count }) => Buffer.alloc(count, 'x'),
    check: ({ count }, length) => assert.equal(length, count),
    targets: [],
    contenders: {
      keepfile:
        ({ input }) =>
        () =>
          BufferedFileReader.open(input).readLine().length,
    },
  },
];
