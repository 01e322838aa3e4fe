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

export default defineConfig({
  entry: Object.fromEntries(Object.entries(entries).filter(([, file]) => existsSync(file))),
  format: ['esm', 'cjs'],
  target: 'node20',
  dts: true,
  checks: { pluginTimings: false },
  // The UMD entry of jsonc-parser cannot be bundled; its ES module can.
  alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
  deps: { onlyBundle: false },
});
