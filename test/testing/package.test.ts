import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot, runNode } from '../support/child.ts';
import { tempDir } from '../support/disk.ts';

const REQUIRE = `(await import('node:module')).createRequire(process.cwd() + '/')('keepfile/testing')`;

test.each([
  ['import', `await import('keepfile/testing')`],
  ['require', REQUIRE],
])('without memfs, %s says what to install', async (_, code) => {
  const cwd = tempDir();
  for (const name of ['dist', 'package.json']) {
    fs.cpSync(join(projectRoot, name), join(cwd, name), { recursive: true });
  }
  const { status, stderr } = await runNode(code, [], { cwd, env: {} });
  expect(status).toBe(1);
  expect(stderr).toContain('npm install --save-dev memfs');
  expect(stderr).toContain('ERR_MEMFS_MISSING');
});

test.each(['testing.d.mts', 'testing.d.cts'])('%s does not need memfs', (name) => {
  expect(fs.readFileSync(join(projectRoot, 'dist', name), 'utf8')).not.toMatch(/["']memfs/);
});

test('the import and require copies share their disks', async () => {
  const { stdout, stderr } = await runNode(`
    const imported = await import('keepfile/testing');
    const required = ${REQUIRE};
    await imported.exploreCrashes({
      files: new required.CrashFs({ '/a': 'shared' }),
      run: () => console.log(required.activeFs.readFileSync('/a', 'utf8')),
      check() {},
    });
  `);
  expect(stdout + stderr).toBe('shared\n');
});
