import { existsSync } from 'node:fs';
import { defineConfig } from 'tsdown';

const entries = {
  index: 'src/index.ts',
  store: 'src/store/index.ts',
  log: 'src/log/index.ts',
  lock: 'src/lock/index.ts',
  testing: 'src/testing/index.ts',
  'write-file-atomic': 'src/compat/write-file-atomic.ts',
};

// `require` gives the drop-in as a bare function, which takes an entry with no named export.
const requirable = { ...entries, 'write-file-atomic': 'src/compat/commonjs.ts' };

const existing = (files: Record<string, string>) =>
  Object.fromEntries(Object.entries(files).filter(([, file]) => existsSync(file)));

const library = defineConfig({
  entry: existing(entries),
  format: { esm: {}, cjs: { entry: existing(requirable) } },
  target: 'node20',
  dts: true,
  checks: { pluginTimings: false },
  // The UMD entry of jsonc-parser cannot be bundled; its ES module can.
  alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
  deps: { onlyBundle: false },
});

// Built apart: sharing chunks with it would split the library into more files, and slow its import.
const command = defineConfig({
  entry: { cli: 'src/cli/main.ts' },
  target: 'node20',
  dts: false,
  checks: { pluginTimings: false },
  outputOptions: { chunkFileNames: 'cli/[name]-[hash].mjs' },
});

export default [library, command];
