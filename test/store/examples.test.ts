import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { projectRoot, runNode } from '../support/child.ts';
import { tempDir } from '../support/disk.ts';

test('the example remembers its settings', () => {
  const options = { cwd: projectRoot, env: { ...process.env, TMPDIR: tempDir() } };
  const run = (...args) =>
    String(execFileSync(process.execPath, ['examples/config.mjs', ...args], options));
  expect(run('dark')).toContain('Launch 1, with the dark theme');
  expect(run()).toContain('Launch 2, with the dark theme');
});

test('the tour shows what it says', async () => {
  const code = `import tour from './examples/tour/store.mjs'; await tour(process.argv[1]);`;
  const { stdout, stderr } = await runNode(code, [tempDir()]);
  expect(stderr).toBe('');
  expect(stdout).toMatch(
    /"dark", \/\* by hand.*runs is 100.*ECORRUPT.*"runs":99.*EPARSE at line 3/s,
  );
});
