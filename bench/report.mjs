import { table } from './crash/table.mjs';

const LIMITS = {
  growth: { title: '10x the work takes', limit: 12, unit: 'x' },
  loopDelay: { title: 'event loop p99', limit: 10, unit: ' ms' },
  memory: { title: 'memory above idle', limit: 64, unit: ' MiB' },
  // The smallest object on the heap takes 16 bytes.
  allocations: { title: 'heap per value', limit: 1, unit: ' B' },
};

export const figure = (value) =>
  value.toLocaleString('en-US', {
    maximumSignificantDigits: Math.max(3, `${Math.round(value)}`.length),
  });
const timing = ({ ms, spread }) => `${figure(ms)} ±${Math.round(100 * spread)}%`;

/** Each target against the best setting of its peer. Other variants must only not lose to a peer. */
export function comparisons({ row, variant, primary, times }) {
  return row.targets.map(({ kind, by, than, of }) => {
    const [name, theirs] = Object.entries(times)
      .filter(([name]) => name === than || name.startsWith(`${than} (`))
      .sort(([, a], [, b]) => a.ms - b.ms)[0];
    const ours = times[of];
    const ratio = kind === 'faster' ? theirs.ms / ours.ms : ours.ms / theirs.ms;
    const target = primary ? by : kind === 'faster' ? 1 : undefined;
    const missed = kind === 'faster' ? ratio < target : ratio > target;
    const title = [row.title, !primary && variant, of !== 'keepfile' && of]
      .filter(Boolean)
      .join(', ');
    return { title, kind, name, ours, theirs, ratio, target, missed };
  });
}

function comparisonTable(results) {
  const lines = results.flatMap(comparisons).map((c, at, all) => ({
    work: c.title === all[at - 1]?.title ? '' : c.title,
    'keepfile, ms': c.title === all[at - 1]?.title ? '' : timing(c.ours),
    against: c.name,
    ms: timing(c.theirs),
    ratio: `${figure(c.ratio)}x ${c.kind === 'faster' ? 'as fast' : 'the time'}`,
    target: c.target ? `${c.target}x${c.missed ? ' **missed**' : ''}` : '',
  }));
  return lines.length > 0 && table(lines);
}

function limitsTable(results) {
  const lines = results
    .filter(({ row, probes }) => row.rate || Object.keys(probes).length > 0)
    .map(({ row, times: { keepfile }, probes }) => {
      const cells = Object.entries(LIMITS).map(([key, { title, limit, unit }]) => [
        `${title} (limit ${limit}${unit})`,
        key in probes
          ? `${figure(probes[key])}${unit}${probes[key] > limit ? ' **missed**' : ''}`
          : '',
      ]);
      const perSecond = Math.round((1000 * keepfile.outcome) / keepfile.ms);
      const rate = row.rate ? ` (${figure(perSecond)} ${row.rate}/s)` : '';
      return { work: row.title, ms: figure(keepfile.ms) + rate, ...Object.fromEntries(cells) };
    });
  return lines.length > 0 && table(lines);
}

function sweepTable(results) {
  const lines = results
    .filter(({ sweep }) => sweep)
    .map(({ row, sweep }) => ({
      'ms, by bufferSize': row.title,
      ...Object.fromEntries(sweep.map(({ size, ms }) => [`${size / 1024} KiB`, figure(ms)])),
    }));
  return lines.length > 0 && table(lines);
}

export function report(results) {
  const sections = {
    'Against peers and the floor': comparisonTable(results),
    'Growth, memory and the event loop': limitsTable(results),
    'Buffer size': sweepTable(results),
  };
  const filled = Object.entries(sections).filter(([, text]) => text);
  return filled.map(([title, text]) => `## ${title}\n\n${text}\n`).join('\n');
}
