import { once } from 'node:events';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import pino from 'pino';
import { describe, expect, test } from 'vitest';
import winston from 'winston';
import { runNode } from '../support/child.ts';
import { diskWithRoom, linesOnDisk, logPath, openLog, records, text, until } from './support.ts';

const messages = (path, key) => linesOnDisk(path).map((line) => JSON.parse(line)[key]);
const unhurried = { flushInterval: Infinity, syncInterval: Infinity };

describe('pino', () => {
  test.each([
    ['pino(log)', (log) => pino(log)],
    ['pino(options, log)', (log) => pino({}, log)],
  ])('%s writes on flush() and on fatal', async (_, create) => {
    const { log, path } = openLog({ ...unhurried, rotate: { maxSize: 500 } });
    const logger = create(log);
    for (const record of records(20)) logger.info(record);
    expect(text(path)).toBe('');
    await promisify(logger.flush).call(logger);
    expect(messages(path, 'msg')).toEqual(records(20));
    logger.child({ part: 1 }).fatal('two\nlines');
    expect(messages(path, 'msg')).toEqual([...records(20), 'two\nlines']);
  });

  test('a full disk reaches the callback of flush(), and crashes nothing', async () => {
    const logger = pino(openLog({ fs: diskWithRoom(0).fs }).log);
    logger.fatal('one');
    logger.flush();
    await expect(promisify(logger.flush).call(logger)).rejects.toMatchObject({ code: 'ENOSPC' });
  });
});

describe('winston', () => {
  const loggerFor = (log) =>
    winston.createLogger({
      transports: [new winston.transports.Stream({ stream: log.toWritable() })],
    });

  test('writes through its Stream transport', async () => {
    const { log, path } = openLog({ rotate: { maxSize: '10K' } });
    const logger = loggerFor(log);
    for (const record of records(1000)) logger.info(record);
    await once(logger.end(), 'finish');
    await log.sync();
    expect(messages(path, 'message')).toEqual(records(1000));
  });

  test('ignores back-pressure, yet holds no more than maxPending on a full disk', async () => {
    const { log } = openLog({ fs: diskWithRoom(0).fs, maxPending: 1000 });
    const logger = loggerFor(log);
    for (const record of records(1000)) logger.info(record);
    await until(() => expect(log.stats.dropped).toBeGreaterThan(970));
    await expect(log.close()).rejects.toMatchObject({ code: 'ENOSPC' });
  });

  test('loses nothing to process.exit()', async () => {
    const path = logPath();
    const code = `
      import winston from 'winston';
      import { LogAppender } from 'keepfile/log';
      const stream = LogAppender.open(process.argv[1]).toWritable();
      const logger = winston.createLogger({ transports: [new winston.transports.Stream({ stream })] });
      for (let n = 0; n < 5000; n++) logger.info('record ' + n);
      process.exit();`;
    await runNode(code, [path]);
    expect(messages(path, 'message')).toEqual(records(5000));
  });
});

describe('toWritable', () => {
  test('a pipeline waits out a full disk, and closes the log', async () => {
    const disk = diskWithRoom(100);
    const { log, path, errors } = openLog({ fs: disk.fs, maxPending: 50 });
    const chunks = `${records(200).join('\n')}\n`.match(/.{1,13}/gs);
    const piped = pipeline(Readable.from(chunks), log.toWritable());
    await until(() => expect(errors).toHaveLength(1));
    disk.room = Infinity;
    await piped;
    expect([linesOnDisk(path), log.closed]).toEqual([records(200), true]);
  });

  test('a source that fails leaves what it had sent', async () => {
    const { log, path } = openLog();
    async function* source() {
      yield 'one\n';
      throw new Error('source');
    }
    await expect(pipeline(source, log.toWritable())).rejects.toThrow('source');
    await until(() => expect([text(path), log.closed]).toEqual(['one\n', true]));
  });

  test('takes other encodings', async () => {
    const { log, path } = openLog();
    await once(log.toWritable().end('6f6e650a', 'hex'), 'finish');
    expect(text(path)).toBe('one\n');
  });
});
