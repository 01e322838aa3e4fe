import nodeFs from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { compileFunction } from 'node:vm';
import { writeFileAtomic, writeFileAtomicSync } from 'keepfile';
import { peers } from './peers.mjs';

let simulatedPeers;

/** The peers take no `fs` option, so this loads a second copy whose `node:fs` is the simulator. */
async function loadSimulatedPeers() {
  const { buildSync } = await import('esbuild');
  const { activeFs } = await import('keepfile/testing');
  const entryPoints = [fileURLToPath(new URL('peers.mjs', import.meta.url))];
  const [bundle] = buildSync({
    entryPoints,
    bundle: true,
    platform: 'node',
    write: false,
  }).outputFiles;
  const mocks = { fs: { ...activeFs }, 'fs/promises': activeFs.promises };
  const require = createRequire(import.meta.url);
  const module = {};
  const evaluate = compileFunction(bundle.text, ['require', 'module', '__filename']);
  evaluate((name) => mocks[name.replace(/^node:/, '')] ?? require(name), module, entryPoints[0]);
  return module.exports.peers;
}

const peerWriter = (name) => ({
  name,
  async save(fs, path, text) {
    if (fs === nodeFs) return peers[name](path, text);
    simulatedPeers ??= loadSimulatedPeers();
    return (await simulatedPeers)[name](path, text);
  },
});

/** Each `save(fs, path, text)` takes `node:fs`, or the `fs` that a scenario's `run` was given. */
export const WRITERS = [
  ...Object.keys(peers).map(peerWriter),
  {
    name: 'keepfile, blocking',
    isOurs: true,
    save: (fs, path, text) => writeFileAtomicSync(path, text, { fs }),
  },
  {
    name: 'keepfile, async',
    isOurs: true,
    save: (fs, path, text) => writeFileAtomic(path, text, { fs }),
  },
];
