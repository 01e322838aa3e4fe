import { gunzipSync } from 'node:zlib';
import { LogAppender, readLog } from 'keepfile/log';

const RECORDS_PER_STEP = 3;
const record = (n) => `record ${n} ${'x'.repeat(1500)} end`;

/** Every synced record is there once and in order, and no archive is empty or has zeros. */
async function judge(fs, dir, acknowledged, rotate) {
  const path = `${dir}/app.log`;
  const errors = [];
  await LogAppender.open(path, { fs, rotate, onError: (error) => errors.push(error) }).close();
  if (errors.length > 0) return { kind: 'cannot be reopened', shape: errors[0].code };

  const synced = Array.from({ length: acknowledged * RECORDS_PER_STEP }, (_, n) => record(n));
  const isSynced = new Set(synced);
  const found = [];
  for await (const line of readLog(path, { fs })) if (isSynced.has(line)) found.push(line);
  if (found.length < synced.length) return { kind: 'lost' };
  if (found.some((line, n) => line !== synced[n])) return { kind: 'repeated or out of order' };

  for (const name of fs.readdirSync(dir).filter((name) => /^app\.log\.\d/.test(name))) {
    const stored = fs.readFileSync(`${dir}/${name}`);
    const content = name.endsWith('.gz') ? gunzipSync(stored) : stored;
    if (content.length === 0 || content.includes('\0\0')) return { kind: 'zeros in an archive' };
  }
  return { kind: 'whole' };
}

const scenario = (name, rotate) => ({
  name,
  mustSurvive: true,
  start(fs, dir) {
    const log = LogAppender.open(`${dir}/app.log`, { fs, rotate, syncInterval: Infinity });
    let count = 0;
    return () => {
      for (let n = 0; n < RECORDS_PER_STEP; n++) log.append(record(count++));
      return log.sync();
    };
  },
  judge: (fs, dir, acknowledged) => judge(fs, dir, acknowledged, rotate),
});

export default [
  scenario('keepfile log', {}),
  scenario('keepfile log, rotating', { maxSize: '4K', gzip: true }),
];
