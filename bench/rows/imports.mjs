import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { within } from '../data.mjs';

/** In a process that has loaded nothing else, which reports its own time. */
const cold = (name) => () => () => {
  const script = fileURLToPath(new URL('../cold-import.mjs', import.meta.url));
  return JSON.parse(execFileSync(process.execPath, [script, name]));
};

const row = (id, ours, theirs, share) => ({
  id,
  title: `cold import of ${ours}`,
  count: 1,
  runs: 21,
  growth: false,
  check: (_, { exports }) => assert(exports > 0),
  targets: [within(share, theirs)],
  contenders: { keepfile: cold(ours), [theirs]: cold(theirs) },
});

export default [
  row('import-root', 'keepfile', 'write-file-atomic', 0.6),
  row('import-store', 'keepfile/store', 'conf', 0.4),
];
