// The entry that writers.mjs bundles: each peer's save, as its own README shows it.
import fs from 'node:fs';
import { writeFile as atomically } from 'atomically';
import fsExtra from 'fs-extra';
import { Writer } from 'steno';
import writeFileAtomic from 'write-file-atomic';

export const peers = {
  'fs.writeFileSync': (path, text) => fs.writeFileSync(path, text),
  'fs-extra': (path, text) => fsExtra.outputFile(path, text),
  steno: (path, text) => new Writer(path).write(text),
  'write-file-atomic': (path, text) => writeFileAtomic(path, text),
  atomically: (path, text) => atomically(path, text),
};
