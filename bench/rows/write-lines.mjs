import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { AsyncBufferedFileWriter, BufferedFileWriter } from 'keepfile';
import {
  assertBytes,
  checkText,
  faster,
  lineMaker,
  syncPath,
  TEXT_VARIANTS,
  textOf,
  within,
  writeFully,
} from '../data.mjs';

const lines = { count: 1_000_000, variants: TEXT_VARIANTS, check: checkText };

function floor({ path, count, variant }) {
  const line = lineMaker(variant);
  return () => {
    const fd = fs.openSync(path, 'w');
    const buffer = Buffer.allocUnsafeSlow(65536);
    let used = 0;
    for (let n = 0; n < count; n++) {
      if (used > buffer.length - 512) {
        writeFully(fd, buffer, used);
        used = 0;
      }
      used += buffer.utf8Write(line(n), used, 512);
    }
    writeFully(fd, buffer, used);
    fs.closeSync(fd);
  };
}

/** Its `end` and `flush` sync. Without `sync`, this writes the last bytes and stops short of that. */
const sonicBoom =
  (options, sync) =>
  async ({ path, count, variant }) => {
    const { default: SonicBoom } = await import('sonic-boom');
    const line = lineMaker(variant);
    const encode = options.contentMode ? Buffer.from : (text) => text;
    return () => {
      const sonic = new SonicBoom({ dest: path, sync: true, ...options });
      for (let n = 0; n < count - 1; n++) sonic.write(encode(line(n)));
      sonic.minLength = 0;
      sonic.write(encode(line(count - 1)));
      if (sync) syncPath(path);
    };
  };

const sonicBooms = (sync) => ({
  'sonic-boom (text, 1 KiB)': sonicBoom({ minLength: 1024 }, sync),
  'sonic-boom (bytes, 16 KiB)': sonicBoom(
    { contentMode: 'buffer', minLength: 16384, maxWrite: 2 ** 20 },
    sync,
  ),
  'sonic-boom (bytes, 64 KiB)': sonicBoom(
    { contentMode: 'buffer', minLength: 65536, maxWrite: 2 ** 20 },
    sync,
  ),
});

async function throughStream(stream, line, count) {
  for (let n = 0; n < count; n++) if (!stream.write(line(n))) await once(stream, 'drain');
  await once(stream.end(), 'finish');
}

const writeStream =
  (highWaterMark) =>
  ({ path, count, variant }) => {
    const line = lineMaker(variant);
    return () => throughStream(fs.createWriteStream(path, { highWaterMark }), line, count);
  };

const logAppender =
  (options, sync) =>
  async ({ path, count, variant }) => {
    const { LogAppender } = await import('keepfile/log');
    const line = lineMaker(variant);
    return async () => {
      const log = LogAppender.open(path, options);
      for (let n = 0; n < count; n++) if (!log.append(line(n))) await log.drain();
      await (sync ? log.close() : log.flush());
    };
  };

const plainBytes = (file) =>
  file.endsWith('.gz') ? gunzipSync(fs.readFileSync(file)) : fs.readFileSync(file);

function checkRotated(job) {
  const archives = fs.readdirSync(job.dir).filter((name) => /^out\.\d/.test(name));
  const files = [...archives.sort().map((name) => join(job.dir, name)), job.path];
  assertBytes(Buffer.concat(files.map(plainBytes)), textOf(job));
}

const pinoTo =
  (destination, finish) =>
  async ({ path, count, variant }) => {
    const { default: pino } = await import('pino');
    const stream = await destination(path, pino);
    const logger = pino({ base: null, timestamp: false }, stream);
    const line = lineMaker(variant);
    return async () => {
      for (let n = 0; n < count; n++) {
        logger.info({ n }, line(n));
        // A server returns to the event loop between requests, and the async mode needs that.
        if (n % 100 === 99) await new Promise(setImmediate);
      }
      await finish(stream);
    };
  };

const pinoDestination = (options) =>
  pinoTo(
    (dest, pino) => pino.destination({ dest, ...options }),
    (stream) => once(stream.end() ?? stream, 'close'),
  );

export default [
  {
    id: 'write-lines',
    title: 'write 1M lines, blocking',
    ...lines,
    sweep: true,
    targets: [faster(2, 'sonic-boom'), within(1.2)],
    contenders: {
      keepfile({ path, count, variant, options }) {
        const line = lineMaker(variant);
        return () => {
          const writer = BufferedFileWriter.open(path, options);
          for (let n = 0; n < count; n++) writer.write(line(n));
          writer.close();
        };
      },
      floor,
      ...sonicBooms(false),
    },
  },
  {
    id: 'write-lines-async',
    title: 'write 1M lines, async',
    ...lines,
    sweep: true,
    loopDelay: true,
    targets: [faster(6, 'fs.WriteStream'), within(1.5)],
    contenders: {
      keepfile({ path, count, variant, options }) {
        const line = lineMaker(variant);
        return async () => {
          const writer = await AsyncBufferedFileWriter.open(path, options);
          for (let n = 0; n < count; n++) if (!writer.write(line(n))) await writer.drain();
          await writer.close();
        };
      },
      floor,
      'fs.WriteStream (64 KiB)': writeStream(65536),
      'fs.WriteStream (1 MiB)': writeStream(2 ** 20),
    },
  },
  {
    id: 'log',
    title: 'log 1M lines',
    ...lines,
    targets: [faster(1.5, 'sonic-boom')],
    contenders: { keepfile: logAppender({}, false), ...sonicBooms(false) },
  },
  {
    id: 'log-rotating',
    title: 'log 1M lines, rotating at 10 MiB, synced',
    ...lines,
    targets: [faster(1, 'sonic-boom')],
    contenders: {
      keepfile: logAppender({ rotate: { maxSize: '10M' } }, true),
      ...sonicBooms(true),
    },
    check: checkRotated,
  },
  {
    // A tenth of the work, because this peer needs most of a minute for all of it.
    id: 'log-rotating-small',
    title: 'log 100,000 lines, rotating at 1 MiB, synced',
    ...lines,
    count: 100_000,
    runs: 3,
    check: checkRotated,
    targets: [faster(5, 'rotating-file-stream')],
    contenders: {
      keepfile: logAppender({ rotate: { maxSize: '1M' } }, true),
      async 'rotating-file-stream'({ dir, count, variant }) {
        const { createStream } = await import('rotating-file-stream');
        const line = lineMaker(variant);
        const name = (time, index) => (time ? `out.${String(index).padStart(4, '0')}` : 'out');
        return async () => {
          await throughStream(createStream(name, { path: dir, size: '1M' }), line, count);
          for (const file of fs.readdirSync(dir)) syncPath(join(dir, file));
        };
      },
    },
  },
  {
    // `append` never asks a producer to wait on a healthy disk, so this one yields as a server does.
    id: 'log-gzip',
    title: 'log 1M lines in bursts of 1,000, into nine gzipped archives',
    count: 1_000_000,
    loopDelay: true,
    targets: [],
    contenders: {
      async keepfile({ path, count }) {
        const { LogAppender } = await import('keepfile/log');
        const line = lineMaker('ascii');
        return async () => {
          const log = LogAppender.open(path, { rotate: { maxSize: 10 * count, gzip: true } });
          for (let n = 0; n < count; n++) {
            log.append(line(n));
            if (n % 1000 === 999) await new Promise(setImmediate);
          }
          await log.close();
        };
      },
    },
    check: (job) => checkRotated({ ...job, variant: 'ascii' }),
  },
  {
    id: 'pino',
    title: 'pino, 300,000 records, synced',
    count: 300_000,
    variants: TEXT_VARIANTS,
    targets: [faster(1, 'pino.destination')],
    contenders: {
      keepfile: pinoTo(
        async (path) => (await import('keepfile/log')).LogAppender.open(path),
        (log) => log.close(),
      ),
      'pino.destination (blocking, 1 KiB)': pinoDestination({ sync: true, minLength: 1024 }),
      'pino.destination (blocking, 4 KiB)': pinoDestination({ sync: true, minLength: 4096 }),
      'pino.destination (async)': pinoDestination({ sync: false, minLength: 4096 }),
    },
    check({ path, count, variant }) {
      const line = lineMaker(variant);
      const record = (_, n) => `${JSON.stringify({ level: 30, n, msg: line(n) })}\n`;
      assertBytes(
        fs.readFileSync(path),
        Buffer.from(Array.from({ length: count }, record).join('')),
      );
    },
  },
];
