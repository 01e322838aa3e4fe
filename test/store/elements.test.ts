// What belongs to an array element, and the app can't see, must stay with that element.
import { writeFileSync } from 'node:fs';
import { JsonStore } from 'keepfile/store';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { configFile, edited, set, textOf } from './support.ts';

const lines = (...elements) => `[\n${elements.join('\n')}\n]`;
const ranked = (a, b) => [`{ "rank": ${a}, "n": 1.0 }, // a`, `{ "rank": ${b}, "n": 2.0 }, // b`];

test.each([[[]], [['"first",']]])(
  'edits in place move no comment or spelling (after %j)',
  (head) => {
    const swapRanks = (list) => {
      [list.at(-2).rank, list.at(-1).rank] = [2, 1];
    };
    const text = edited(lines(...head, ...ranked(1, 2)), swapRanks);
    expect(text).toBe(lines(...head, ...ranked(2, 1)));
  },
);

test('nor do edits that share a save, or follow one', async () => {
  const path = configFile(lines(...ranked(1, 2)));
  const store = new JsonStore(path);
  const rank = (index, rank) => store.update((list) => set('rank', rank)(list[index]));
  await rank(0, 3);
  await Promise.all([rank(0, 9), rank(1, 3), rank(0, 2)]);
  expect(textOf(path)).toBe(lines(...ranked(2, 3)));
});

test.each([
  ['host', ['a', 'b', 'c']],
  ['id', [7, 8, 9]],
])('renumbered copies are known by their %s', (key, names) => {
  const schema = z.array(z.object({ rank: z.number(), [key]: z.any() }));
  const renumber = (list) => list.map((element, rank) => ({ ...element, rank }));
  const stored = renumber(names.map((name) => ({ rank: 0, [key]: name, secret: name })));
  for (const change of [(list) => list.slice(1), (list) => list.toReversed()]) {
    const text = edited(JSON.stringify(stored), (list) => renumber(change(list)), { schema });
    expect(JSON.parse(text)).toEqual(renumber(change(stored)));
  }
});

test('copies with only numbers are known by the field that matches most', () => {
  const schema = z.array(z.object({ rank: z.number(), port: z.number() }));
  const stored = [1, 2, 3].map((rank) => ({ rank, port: 80 + rank, secret: rank }));
  const demote = (list) => list.map((element) => ({ ...element, rank: element.rank + 1 }));
  expect(JSON.parse(edited(JSON.stringify(stored), demote, { schema }))).toEqual(demote(stored));
});

const plugin = z.object({ name: z.string() }).nullable().catch(null);
const plugins = z.array(plugin).transform((list) => list.filter(Boolean));

test.each([
  [
    (list) => void list.push({ name: 'c' }),
    '[0,{"name":"a","x":1},{"y":2},{"name":"b"},{"name":"c"}]',
  ],
  [(list) => set('name', 'c')(list[1]), '[0,{"name":"a","x":1},{"y":2},{"name":"c"}]'],
  [(list) => list.slice(1), '[0,{"y":2},{"name":"b"}]'],
  [() => [], '[0,{"y":2}]'],
])('elements that the schema filters out stay (%#)', (change, expected) => {
  const text = '[0,{"name":"a","x":1},{"y":2},{"name":"b"}]';
  expect(edited(text, change, { schema: plugins })).toBe(expected);
});

test('unless they would come into view and undo the change', () => {
  const schema = z.array(z.string()).transform((list) => [...new Set(list)]);
  expect(edited('["a","b","a"]', (list) => list.slice(1), { schema })).toBe('["b"]');
});

test('a change never lands on another element that an editor has put in its place', () => {
  const path = configFile('[{"name":"a"},{"name":"b"}]');
  new JsonStore(path).updateSync((list) => {
    writeFileSync(path, '[{"name":"b"},{"name":"other"}]');
    list[0].admin = true;
  });
  expect(JSON.parse(textOf(path))).toEqual([{ name: 'a', admin: true }, { name: 'b' }]);
});

test('a number with more digits than JavaScript holds keeps them when it moves', () => {
  const [id, fraction] = ['1234567890123456789', '0.12345678901234567890123'];
  const rounded = String(Number(id));
  const text = `{"old":{"id":${id},"x":[${fraction},-${id}0000],"s":"${rounded}"}}`;
  const migrations = [({ old }) => ({ moved: old })];
  const expected = text.replace('"old"', '"$migrations":1,"moved"');
  expect(edited(text, () => {}, { migrations })).toBe(expected);
  expect(edited(`{"a":${id}}`, ({ a }) => ({ b: a }))).toBe(`{"b":${id}}`);
});

test('but no digits are guessed where two numbers read alike', () => {
  const text = '{"a":9007199254740993,"b":9007199254740992';
  expect(edited(`${text}}`, (c) => set('c', c.b)(c))).toBe(`${text},"c":9007199254740992}`);
});

test('an object that both an editor and the change have added gets the keys of both', () => {
  const path = configFile('{}');
  new JsonStore(path, { defaults: { window: { x: 0, y: 0 } } }).updateSync((config) => {
    writeFileSync(path, '{"window":{"y":5}}');
    config.window.x = 1;
  });
  expect(textOf(path)).toBe('{"window":{"y":5,"x":1}}');
});
