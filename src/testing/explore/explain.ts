import { inspect, stripVTControlCharacters, types } from 'node:util';
import type { CrashModel } from '../crash-fs.ts';
import { plural, quote } from '../errors.ts';
import type { ArmedFault } from '../live/faults.ts';
import { type Crash, liveImage } from '../model/crash.ts';
import { type Change, NEVER } from '../model/history.ts';
import { describeFiles } from './describe-files.ts';
import type { Point, Run } from './scenario.ts';
import type { State } from './states.ts';

/** Of a long run, only the latest calls and those that went wrong are listed. */
const RECENT_CALLS = 30;
const MAX_LINES = 60;
const MAX_MESSAGE = 1000;

export function explainCrash(
  run: Run,
  state: State,
  model: CrashModel,
  error: unknown,
  replay: string,
) {
  const { point } = state;
  const event = model === 'process' ? 'The process was killed' : 'The power was cut';
  const syncs = missingSyncs(run, state);
  const advice = syncs.length
    ? section('Missing sync', syncs)
    : 'Nothing was lost, so no sync would help: the calls themselves pass through this state.';
  return explanation(`${event} ${when(run, point)}.`, run, point, state, error, [advice], replay);
}

function when(run: Run, { time, finished }: Point): string {
  if (time > run.end.time) return `after ${callName(run, time)}, when run had already finished`;
  if (finished) return 'after run had finished';
  return time === run.start ? 'before the first call' : `after ${callName(run, time)}`;
}

export function explainFault(
  run: Run,
  fault: ArmedFault,
  evicted: Crash | undefined,
  error: unknown,
  replay: string,
): string {
  const ending = run.thrown ? `run threw ${messageOf(run.thrown.error)}` : 'run reported success';
  const headline = `The fault was ${fault.code} in ${callName(run, fault.struckAt ?? 0)}, and ${ending}.`;
  const disk = evicted ?? {
    image: liveImage(run.machine.history, run.end.time),
    losses: new Map(),
  };
  const advice = evicted
    ? ['After a failed sync the data may be gone, whatever a later sync says.']
    : [];
  return explanation(headline, run, run.end, disk, error, advice, replay);
}

function explanation(
  headline: string,
  run: Run,
  point: Point,
  disk: Crash,
  error: unknown,
  advice: string[],
  replay: string,
): string {
  return [
    `${headline}\nThe check threw ${messageOf(error)}`,
    section('Calls', listCalls(run, point, disk)),
    section('Files afterwards', describeFiles(disk.image, run.machine.history.origins)),
    ...advice,
    `To check this state alone, add to the scenario: replay: '${replay}'`,
  ].join('\n\n');
}

function section(title: string, lines: string[]): string {
  const shown = lines.length > 0 ? lines.slice(-MAX_LINES) : ['none'];
  if (lines.length > MAX_LINES)
    shown.unshift(`(${plural(lines.length - MAX_LINES, 'line')} left out)`);
  return [`${title}:`, ...shown].join('\n  ');
}

/** Errors often quote the damaged file, whose zeros and garbage must not reach a terminal raw. */
function messageOf(error: unknown): string {
  const isError = types.isNativeError(error) || error instanceof Error;
  const text = isError ? stripVTControlCharacters(String(error)) : inspect(error);
  const shown = text.length > MAX_MESSAGE ? `${text.slice(0, MAX_MESSAGE)}...` : text;
  return shown.replace(/[^\P{Cc}\n]/gu, (control) => inspect(control).slice(1, -1));
}

const callName = ({ start }: Run, time: number) =>
  time > start ? `call ${time - start}` : 'a call before the run';

function listCalls(run: Run, point: Point, { losses }: Crash): string[] {
  const { calls, allChanges } = run.machine.history;
  const fates = new Map([...losses].map(([{ madeBy }, fate]) => [madeBy, fate]));
  for (const change of allChanges) {
    // Half of a rename between directories.
    const isKept = change.kind === 'names' && !losses.has(change);
    if (isKept && fates.has(change.madeBy)) fates.set(change.madeBy, 'partly lost');
  }
  const lines: [time: number, string][] = [];
  for (const [index, { text, outcome }] of calls.slice(0, point.time).entries()) {
    const time = index + 1;
    const fate = fates.get(time);
    if (!fate && time <= Math.max(run.start, point.time - RECENT_CALLS)) continue;
    const number = time > run.start ? `${time - run.start}.` : 'earlier:';
    const notes = `${outcome ? ` (${outcome})` : ''}${fate ? `  <-- ${fate.toUpperCase()}` : ''}`;
    lines.push([time, `${number.padStart(3)} ${text}${notes}`]);
  }
  for (const { label, time } of run.marks.slice(0, point.marks)) {
    if (time > point.time - RECENT_CALLS) lines.push([time, `    mark ${quote(String(label))}`]);
  }
  return lines.sort(([a], [b]) => a - b).map(([, line]) => line);
}

/** One line for each file or directory that lost something, about its last loss. */
function missingSyncs(run: Run, { losses }: Crash): string[] {
  const lastLosses = new Map<string, Change>();
  for (const change of [...losses.keys()].sort((a, b) => a.madeBy - b.madeBy)) {
    lastLosses.set(change.path, change);
  }
  return [...lastLosses.values()].map(({ kind, path, madeBy, syncedBy, abandonedBy }) => {
    const subject = `${kind === 'names' ? 'the directory ' : ''}${quote(path)}`;
    const needed = `fsync ${subject} after ${callName(run, madeBy)}`;
    if (abandonedBy !== NEVER) return `${needed} (${callName(run, abandonedBy)} tried and failed)`;
    return syncedBy === NEVER ? needed : `${needed} (${callName(run, syncedBy)} is too late)`;
  });
}
