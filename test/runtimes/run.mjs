// Installs the newest Node, Bun and Deno in a temp folder, and runs the smoke suite on each.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const RUNTIMES = { node: [], bun: [], deno: ['run', '--allow-all'] };
const SUITES = ['smoke.mjs', 'optional.mjs'];

const here = fileURLToPath(new URL('.', import.meta.url));
const app = fs.mkdtempSync(join(tmpdir(), 'keepfile-runtimes-'));
const npm = (cwd, ...args) =>
  execFileSync('npm', [...args, '--loglevel=error'], {
    cwd,
    stdio: ['ignore', 'ignore', 'inherit'],
  });

try {
  npm(join(here, '../..'), 'pack', '--pack-destination', app);
  const [tarball] = fs.readdirSync(app);
  // Each runtime's package puts its program in place with an install script.
  const allowScripts = Object.fromEntries(Object.keys(RUNTIMES).map((name) => [name, true]));
  fs.writeFileSync(join(app, 'package.json'), JSON.stringify({ private: true, allowScripts }));
  npm(
    app,
    'install',
    `./${tarball}`,
    'memfs',
    ...Object.keys(RUNTIMES).map((name) => `${name}@latest`),
  );
  for (const suite of SUITES) fs.copyFileSync(join(here, suite), join(app, suite));

  for (const [name, flags] of Object.entries(RUNTIMES)) {
    const env = { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
    const options = { cwd: app, env, encoding: 'utf8', timeout: 120_000 };
    const run = (...args) => spawnSync(join(app, 'node_modules/.bin', name), args, options);
    const version = /\d+\.\d+\.\d+/.exec(run('--version').stdout)?.[0];
    for (const suite of SUITES) {
      const { status, stdout, stderr, error } = run(...flags, suite);
      const passed = status === 0 && stdout.endsWith('all passed\n');
      console.log(`${name} ${version}, ${suite}: ${passed ? 'passed' : 'FAILED'}`);
      if (passed) continue;
      console.log(stdout, stderr, error?.message ?? '');
      process.exitCode = 1;
    }
  }
} finally {
  fs.rmSync(app, { recursive: true });
}
