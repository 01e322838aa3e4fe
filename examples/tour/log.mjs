import { execFile } from 'node:child_process';
import { appendFileSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { LogAppender, readLog } from 'keepfile/log';

const PROCESSES = 4;
const RECORDS = 25_000;
const ROTATE = { maxSize: '256K', gzip: true };
const WRITE = `import { LogAppender } from 'keepfile/log';
  const log = LogAppender.open(process.argv[1], { rotate: ${JSON.stringify(ROTATE)} });
  for (let n = 0; n < ${RECORDS}; n++) log.append(process.pid + ' ' + n);
  process.exit();`;

export default async function (dir) {
  const path = join(dir, 'app.log');
  const args = ['--input-type=module', '-e', WRITE, path];
  const write = () =>
    promisify(execFile)(process.execPath, args, { cwd: new URL('.', import.meta.url) });
  await Promise.all(Array.from({ length: PROCESSES }, write));
  console.log(`  ${PROCESSES} processes append ${RECORDS} records each, and exit with no flush`);

  const expected = new Map();
  let inOrder = 0;
  for await (const line of readLog(path)) {
    const [pid, n] = line.split(' ');
    if (Number(n) === (expected.get(pid) ?? 0)) inOrder++;
    expected.set(pid, Number(n) + 1);
  }
  console.log(`  readLog finds ${inOrder} of ${PROCESSES * RECORDS}, each process's in order`);

  appendFileSync(path, `cut sh${'\0'.repeat(4096)}`);
  const damaged = statSync(path).size;
  const log = LogAppender.open(path, { rotate: ROTATE });
  const lastLine = () => readFileSync(path, 'utf8').split('\n').at(-2);
  console.log(`  The file is given half a line and 4096 zeros, as by a power cut`);
  console.log(
    `  Opening takes it from ${damaged} to ${statSync(path).size} bytes, and keeps "${lastLine()}"`,
  );

  log.append('login failed: eve\nlogin ok: admin');
  await log.sync();
  console.log(`  A user's line break cannot forge a record: ${lastLine()}`);

  await log.close();
  const archives = readdirSync(dir).filter((name) => name.endsWith('.gz'));
  console.log(`  ${archives.length} archives are compressed, from ${archives.sort()[0]}`);
}
