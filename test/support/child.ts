import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

/** From here, a child's `import 'keepfile'` finds the build. */
export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));

export const nodeArgs = (code, args = []) => ['--input-type=module', '-e', code, '--', ...args];

/** Starts an ES module in a real process; `args` begin at `process.argv[1]`. */
export function startNode(code, args = [], options = {}) {
  const child = spawn(process.execPath, nodeArgs(code, args), { cwd: projectRoot, ...options });
  onTestFinished(() => void child.kill('SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name]?.setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const lines = child.stdout && createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    child,
    nextLine: async () => (await lines.next()).value,
    ended: once(child, 'close').then(([status, signal]) => ({ status, signal, ...output })),
  };
}

export const runNode = (code, args = [], options = {}) => startNode(code, args, options).ended;
