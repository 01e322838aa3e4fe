import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { within } from '../data.mjs';

/** In a process that has loaded nothing else, which reports its own time. */
const cold = (name, style) => () => () => {
  const load = style === 'require' ? `require('${name}')` : `await import('${name}')`;
  const code = `const start = performance.now();
    const loaded = ${load};
    const ms = performance.now() - start;
    console.log(JSON.stringify({ ms, exports: Object.keys(loaded).length }));`;
  const type = style === 'require' ? 'commonjs' : 'module';
  const args = [`--input-type=${type}`, '-e', code];
  return JSON.parse(execFileSync(process.execPath, args, { cwd: new URL('.', import.meta.url) }));
};

const row = (id, style, ours, theirs, share) => ({
  id,
  title: `cold ${style} of ${ours}`,
  count: 1,
  runs: 15,
  growth: false,
  check: (_, { exports }) => assert(exports > 0),
  targets: [within(share, theirs)],
  contenders: { keepfile: cold(ours, style), [theirs]: cold(theirs, style) },
});

export default [
  row('import-root', 'import', 'keepfile', 'write-file-atomic', 0.6),
  row('require-root', 'require', 'keepfile', 'write-file-atomic', 0.6),
  row('import-store', 'import', 'keepfile/store', 'conf', 0.4),
];
