import { JsonStore } from 'keepfile/store';
import { expect, test } from 'vitest';
import { runNode, startNode } from '../support/child.ts';
import { configFile, folderOf } from './support.ts';

const OPEN = `import { writeSync } from 'node:fs';
  import { JsonStore } from 'keepfile/store';
  const [, path, form, name] = process.argv;
  const store = new JsonStore(path);`;

test('four processes adding 1 a hundred times each reach 400', async () => {
  const path = configFile('{ "n": 0 }');
  const code = `${OPEN} for (let i = 0; i < 100; i++) await store[form]((c) => void c.n++);`;
  const forms = ['update', 'update', 'updateSync', 'updateSync'];
  const results = await Promise.all(forms.map((form) => runNode(code, [path, form])));
  expect(results.map(({ stderr }) => stderr).join('')).toBe('');
  expect(folderOf(path)).toEqual({
    'config.json': '{ "n": 400 }',
    'config.json.bak': '{ "n": 399 }',
  });
});

test('no acknowledged update is lost to SIGKILL', async () => {
  const path = configFile('{}');
  const code = `${OPEN}
    for (;;) {
      const saved = await store[form]((c) => ({ ...c, [name]: (c[name] ?? 0) + 1 }));
      writeSync(1, saved[name] + '\\n');
    }`;
  const acknowledged = {};
  async function killRepeatedly(form, lane) {
    for (let round = 0; round < 6; round++) {
      const name = `${lane}-${round}`;
      const { child, nextLine, ended } = startNode(code, [path, form, name]);
      await nextLine();
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 40));
      child.kill('SIGKILL');
      const { stdout, stderr } = await ended;
      expect(stderr).toBe('');
      acknowledged[name] = Number(stdout.trim().split('\n').at(-1));
    }
  }
  await Promise.all(['update', 'update', 'updateSync', 'updateSync'].map(killRepeatedly));

  const counts = new JsonStore(path).updateSync(() => {});
  expect(Object.keys(counts)).toHaveLength(24);
  // The update under way at the kill may have landed too.
  for (const name in counts) expect([0, 1]).toContain(counts[name] - acknowledged[name]);
});
