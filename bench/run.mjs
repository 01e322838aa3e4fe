// npm run bench [-- ROW…] [--runs N] [--quick] [--dir FOLDER] [--publish]
import fs from 'node:fs';
import os from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { writeFileAtomicSync } from 'keepfile';
import { chart } from './chart.mjs';
import { measure } from './measure.mjs';
import { report } from './report.mjs';
import { rows } from './rows.mjs';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: 'string', default: '7' },
    quick: { type: 'boolean', default: false },
    dir: { type: 'string', default: os.tmpdir() },
    publish: { type: 'boolean', default: false },
  },
});
const runs = Number(values.runs);
const ids = rows.map(({ id }) => id);
const problem =
  (positionals.some((id) => !ids.includes(id)) && `The rows are: ${ids.join(' ')}`) ||
  (!(Number.isInteger(runs) && runs > 0) && '--runs takes a whole number above zero.') ||
  (values.publish && (values.quick || positionals.length > 0) && '--publish needs the whole run.');
if (problem) {
  console.error(problem);
  process.exit(2);
}

const scratch = fs.mkdtempSync(join(values.dir, 'keepfile-bench-'));
const results = [];
try {
  for (const row of rows.filter(({ id }) => positionals.length === 0 || positionals.includes(id))) {
    for (const variant of (row.variants ?? [undefined]).slice(0, values.quick ? 1 : undefined)) {
      console.error(row.id, variant ?? '');
      results.push(measure(scratch, row, variant, { runs, sweep: !values.quick }));
    }
  }
} finally {
  fs.rmSync(scratch, { recursive: true });
}

const cpus = os.cpus();
const memory = Math.round(os.totalmem() / 2 ** 30);
const kernel = os.release().split('.', 2).join('.');
const machine = `Node ${process.version}, ${os.type()} ${kernel}, ${cpus.length} cores (${cpus[0].model.trim()}), ${memory} GiB. Medians of ${runs} runs, ± the median deviation.`;
const text = `${machine}\n\n${report(results)}`;
console.log(text);

if (values.publish) {
  const page = new URL('../docs/performance.md', import.meta.url);
  const marker = '<!-- The rest of this page is written by the benchmark. -->\n';
  const [prose] = fs.readFileSync(page, 'utf8').split(marker);
  writeFileAtomicSync(page, `${prose}${marker}\n${text}`);
  writeFileAtomicSync(new URL('../docs/performance.svg', import.meta.url), chart(results));
}
