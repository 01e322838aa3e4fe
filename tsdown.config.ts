import { existsSync } from 'node:fs';
import { defineConfig } from 'tsdown';

const entries = {
  index: 'src/index.ts',
  store: 'src/store/index.ts',
  log: 'src/log/index.ts',
  lock: 'src/lock/index.ts',
  testing: 'src/testing/index.ts',
  'write-file-atomic': 'src/compat/write-file-atomic.ts',
  cli: 'src/cli/main.ts',
};

// `require` gives the drop-in as a bare function, which takes an entry with no named export.
const { cli, ...requirable } = { ...entries, 'write-file-atomic': 'src/compat/commonjs.ts' };

const existing = (files: Record<string, string>) =>
  Object.fromEntries(Object.entries(files).filter(([, file]) => existsSync(file)));

export default defineConfig({
  entry: existing(entries),
  format: { esm: {}, cjs: { entry: existing(requirable) } },
  target: 'node20',
  dts: true,
  checks: { pluginTimings: false },
  // The UMD entry of jsonc-parser cannot be bundled; its ES module can.
  alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
  deps: { onlyBundle: false },
});
