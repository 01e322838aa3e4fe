import { join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/child.ts';

const USAGE = `
import * as v from 'valibot';
import { z } from 'zod';
import { JsonStore } from './src/store/index.ts';

const plain = new JsonStore('a', { defaults: { n: 0, list: [] as string[] } });
plain.readSync().n satisfies number;
(await plain.update((c) => { c.list.push('x'); })).list satisfies string[];
await plain.update(async (c) => ({ ...c, n: 1 }));
// @ts-expect-error
plain.updateSync((c) => (c.n = 1));
// @ts-expect-error
plain.readSync().missing;

const schema = z.object({ n: z.string().transform(Number), on: z.boolean().default(true) });
JsonStore.forApp('a', { schema, defaults: { n: '1' } }).readSync().n satisfies number;
new JsonStore('a', { schema, defaults: { n: '1' } }).readSync().on satisfies boolean;
// @ts-expect-error
new JsonStore('a', { schema }).writeSync({ n: 1 });

const checked = new JsonStore('a', { schema: v.object({ name: v.string() }) });
checked.watch((c) => c.name satisfies string);
// @ts-expect-error
checked.readSync().name satisfies number;

const lift = (data: { b: { c: number } }) => ({ a: data.b.c });
new JsonStore('a', { migrations: [lift, (data) => { data.d = data.a; }] }).updateSync((c) => { c.x = 1; });
// @ts-expect-error
new JsonStore('a', { migrations: [(data) => data.b.c] });
`;

test('the schema, or else the defaults, give the type', () => {
  const file = join(projectRoot, 'usage.ts');
  const { config } = ts.readConfigFile(join(projectRoot, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, projectRoot);
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => (join(name) === file ? USAGE : ts.sys.readFile(name));
  const program = ts.createProgram([file], options, host);
  const problems = program.getSemanticDiagnostics(program.getSourceFile(file));
  expect(problems.map((problem) => ts.formatDiagnostic(problem, host))).toEqual([]);
});
