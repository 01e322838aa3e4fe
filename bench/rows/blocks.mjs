import assert from 'node:assert/strict';
import fs from 'node:fs';
import {
  AsyncBufferedFileReader,
  AsyncBufferedFileWriter,
  BufferedFileReader,
  BufferedFileWriter,
  writeFileAtomic,
} from 'keepfile';
import { assertBytes, MiB, within, writeFully } from '../data.mjs';

/** Each block starts with its number, so that one out of place is noticed. */
function* blocks(count) {
  const block = Buffer.alloc(MiB, 'keepfile');
  for (let n = 0; n < count; n++) {
    block.writeUInt32LE(n);
    yield block;
  }
}

function checkBlocks({ path, count }) {
  const fd = fs.openSync(path);
  const found = Buffer.alloc(MiB);
  for (const block of blocks(count)) assertBytes(found.subarray(0, fs.readSync(fd, found)), block);
  assert.equal(fs.readSync(fd, found), 0);
}

const checkSum = ({ count }, sum) => assert.equal(sum, (count * (count - 1)) / 2);
const input = ({ count }) => blocks(count);

function sumBlocks(read) {
  const block = Buffer.allocUnsafeSlow(MiB);
  let sum = 0;
  while (read(block) > 0) sum += block.readUInt32LE(0);
  return sum;
}

// More runs, because a virtual machine's first use of a gibibyte can triple any one of them.
const gibibyte = { count: 1024, runs: 21, targets: [within(1.1)] };
// For memory alone: at this size the time is the disk's.
const flatMemory = {
  count: 4096,
  runs: 1,
  growth: false,
  memory: true,
  loopDelay: true,
  targets: [],
};

export default [
  {
    id: 'write-blocks',
    title: 'write 1 GiB in 1 MiB blocks',
    ...gibibyte,
    check: checkBlocks,
    contenders: {
      keepfile:
        ({ path, count }) =>
        () => {
          const writer = BufferedFileWriter.open(path);
          for (const block of blocks(count)) writer.write(block);
          writer.close();
        },
      floor:
        ({ path, count }) =>
        () => {
          const fd = fs.openSync(path, 'w');
          for (const block of blocks(count)) writeFully(fd, block);
          fs.closeSync(fd);
        },
    },
  },
  {
    id: 'read-blocks',
    title: 'read 1 GiB in 1 MiB blocks',
    ...gibibyte,
    input,
    check: checkSum,
    contenders: {
      keepfile: (job) => () => {
        const reader = BufferedFileReader.open(job.input);
        return sumBlocks((block) => reader.read(block));
      },
      floor: (job) => () => {
        const fd = fs.openSync(job.input);
        return sumBlocks((block) => fs.readSync(fd, block));
      },
    },
  },
  {
    id: 'copy-blocks',
    title: 'copy 1 GiB in 1 MiB blocks',
    ...gibibyte,
    input,
    check: checkBlocks,
    contenders: {
      keepfile: (job) => () => {
        const writer = BufferedFileWriter.open(job.path);
        BufferedFileReader.open(job.input).copyTo(writer);
        writer.close();
      },
      floor: (job) => () => {
        const [from, to] = [fs.openSync(job.input), fs.openSync(job.path, 'w')];
        const block = Buffer.allocUnsafeSlow(MiB);
        for (let size = fs.readSync(from, block); size > 0; size = fs.readSync(from, block)) {
          writeFully(to, block, size);
        }
        fs.closeSync(to);
      },
    },
  },
  {
    id: 'memory-write',
    title: 'write 4 GiB, async',
    ...flatMemory,
    check: checkBlocks,
    contenders: {
      keepfile:
        ({ path, count }) =>
        async () => {
          const writer = await AsyncBufferedFileWriter.open(path);
          for (const block of blocks(count)) if (!writer.write(block)) await writer.drain();
          await writer.close();
        },
    },
  },
  {
    id: 'memory-read',
    title: 'read a 4 GiB stream',
    ...flatMemory,
    input,
    check: checkSum,
    contenders: {
      keepfile: (job) => async () => {
        const reader = AsyncBufferedFileReader.fromStream(fs.createReadStream(job.input));
        let sum = 0;
        const rest = Buffer.alloc(MiB - 4);
        while ((await reader.fill(MiB)) > 0) {
          sum += await reader.readUInt32LE();
          await reader.read(rest);
        }
        return sum;
      },
    },
  },
  {
    id: 'memory-save',
    title: 'save a 4 GiB stream atomically',
    ...flatMemory,
    input,
    check: checkBlocks,
    contenders: {
      keepfile: (job) => () => writeFileAtomic(job.path, fs.createReadStream(job.input)),
    },
  },
];
