import { exploreCrashes, exploreFaults } from 'keepfile/testing';
import { BAD_KINDS, judgeFile, version, WHOLE } from './versions.mjs';

const PATH = '/app/config.json';

const saving = (writer) => ({
  files: { [PATH]: version(0) },
  run: (fs) => writer.save(fs, PATH, version(1)),
  check(fs, { finished }) {
    const { kind } = judgeFile(fs, PATH, finished ? 1 : 0);
    if (kind !== WHOLE) throw new Error(kind);
  },
});

const count = (failures, matches) => failures.filter(matches).length;

/** Every state that a power cut can leave of one 3 KB save, with the bad ones by kind. */
export async function crashRow(writer) {
  const { states, exhaustive, failures } = await exploreCrashes(saving(writer));
  if (!exhaustive) throw new Error(`${writer.name} has too many states to count them all`);
  const kinds = BAD_KINDS.map((kind) => [
    kind,
    count(failures, ({ error }) => error.message === kind),
  ]);
  return { writer: writer.name, states, bad: failures.length, ...Object.fromEntries(kinds) };
}

/** The same save with each of its calls failed in turn. */
export async function faultRow(writer) {
  const { states, failures } = await exploreFaults(saving(writer));
  return {
    writer: writer.name,
    faults: states,
    'error, file damaged': count(failures, ({ finished }) => !finished),
    'success, file damaged': count(failures, ({ finished }) => finished),
  };
}
