import { execFile } from 'node:child_process';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { JsonStore } from 'keepfile/store';

const PROCESSES = 4;
const UPDATES = 25;
const COUNT = `import { JsonStore } from 'keepfile/store';
  const store = new JsonStore(process.argv[1]);
  for (let i = 0; i < ${UPDATES}; i++) await store.update((config) => { config.runs++; });`;

export default async function (dir) {
  const path = join(dir, 'config.json');
  const onRecover = ({ error, source }) =>
    console.log(`  onRecover: ${error.code}, using the ${source}`);
  const store = new JsonStore(path, { defaults: { theme: 'light', runs: 0 }, onRecover });

  writeFileSync(path, '{ "theme": "light", /* by hand */ "runs": 0, }');
  await store.update((config) => {
    config.theme = 'dark';
  });
  console.log(`  An update keeps hand edits: ${readFileSync(path, 'utf8')}`);

  const args = ['--input-type=module', '-e', COUNT, path];
  const count = () =>
    promisify(execFile)(process.execPath, args, { cwd: new URL('.', import.meta.url) });
  await Promise.all(Array.from({ length: PROCESSES }, count));
  console.log(
    `  ${PROCESSES} processes each add 1, ${UPDATES} times: runs is ${(await store.read()).runs}`,
  );

  const { size } = statSync(path);
  writeFileSync(path, Buffer.alloc(size));
  console.log(`  The file is overwritten with ${size} zeros, as by another program's crash`);
  console.log(`  The app starts with the version before: ${JSON.stringify(await store.read())}`);

  writeFileSync(path, '{\n  "theme": "dark"\n  "runs": 1\n}');
  await store.read().catch(({ code, line, column }) => {
    console.log(`  A missing comma is not a crash: ${code} at line ${line}, column ${column}`);
  });
}
