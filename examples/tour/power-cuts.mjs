import { writeFileAtomicSync } from 'keepfile';
import { exploreCrashes } from 'keepfile/testing';
import { edit } from './save.mjs';

const PATH = '/app/config.json';
/** Every state holds a copy of the file, so a large one is cut down to keep the tour short. */
const MAX_SIZE = 16 * 1024;

const WRITERS = {
  'fs.writeFileSync': (fs, data) => fs.writeFileSync(PATH, data),
  'write, then rename': (fs, data) => {
    fs.writeFileSync(`${PATH}.tmp`, data);
    fs.renameSync(`${PATH}.tmp`, PATH);
  },
  keepfile: (fs, data) => writeFileAtomicSync(PATH, data, { fs, backup: true }),
};

function damage(found, before, after, finished) {
  if (found.equals(after)) return undefined;
  if (found.equals(before)) return finished ? 'lost the save' : undefined;
  if (found.length === 0) return 'empty';
  return found.every((byte) => byte === 0) ? 'all zeros' : 'partial';
}

export default async function powerCuts(_dir, { bytes, value }) {
  const [before, after] = [bytes, Buffer.from(edit(value))].map((all) => all.subarray(0, MAX_SIZE));
  if (bytes.length > MAX_SIZE) console.log(`  (of the file's first ${MAX_SIZE / 1024} KiB)`);
  for (const [name, write] of Object.entries(WRITERS)) {
    const { states, exhaustive, failures } = await exploreCrashes({
      files: { [PATH]: before },
      run: (fs) => write(fs, after),
      check(fs, { finished }) {
        const kind = damage(fs.readFileSync(PATH), before, after, finished);
        if (kind) throw new Error(kind);
      },
    });
    const kinds = new Map();
    for (const { error } of failures) kinds.set(error.message, (kinds.get(error.message) ?? 0) + 1);
    const detail = [...kinds].map(([kind, count]) => `${count} ${kind}`).join(', ');
    const total = `${failures.length} of ${states} ${exhaustive ? 'possible' : 'sampled'} disks are bad`;
    console.log(`  ${name.padEnd(19)} ${total}${detail && `: ${detail}`}`);
  }
}
