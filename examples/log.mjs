// A service's log: pino in front, rotation and gzip behind. Run it a few times, or several at once:
//   node examples/log.mjs
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LogAppender, readLog } from 'keepfile/log';
import pino from 'pino';

const log = LogAppender.open(join(tmpdir(), 'keepfile-example', 'app.log'), {
  rotate: { maxSize: '256K', every: 'day', gzip: true, keep: 10 },
  onError: (error) => console.error(error.message),
});
// An exit flushes the log. A signal with no handler ends the process without one.
process.on('SIGTERM', () => process.exit(143));
process.on('SIGINT', () => process.exit(130));

const logger = pino(log);
for (let request = 1; request <= 5000; request++) logger.info({ request }, 'served');

logger.info({ order: 1042 }, 'payment taken');
await log.sync(); // This record, and all before it, now survive a power cut.
await log.close();

let count = 0;
for await (const _ of readLog(log.path)) count++;
console.log(`${log.path} and its archives hold ${count} records.`);
