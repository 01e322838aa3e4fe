import fs from 'node:fs';
import { JsonStore } from 'keepfile/store';
import { describe, expect, test } from 'vitest';
import { configFile, failure, set } from './support.ts';

const little = (text) => Buffer.from(text, 'utf16le');
const big = (text) => little(text).swap16();
const bytes = (text) => Buffer.from(text, 'latin1');

describe.each([
  ['UTF-8', (text) => Buffer.from(text)],
  ['UTF-8 with a BOM', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-8 with two BOMs', (text) => Buffer.from(`\ufeff\ufeff${text}`)],
  ['UTF-16LE', little],
  ['UTF-16BE', big],
  ['UTF-16LE with a BOM', (text) => little(`\ufeff${text}`)],
  ['UTF-16BE with a BOM', (text) => big(`\ufeff${text}`)],
])('%s', (_, encode) => {
  test.each([
    '{"a":"Zoë 一Ā 😀","n":1}',
    '{\r\n\t"a": "Zoë 一Ā 😀",\r\n\t"n": 1,\r\n}\r\n',
    `// ${'設定'.repeat(200)}\r{ "a": "Zoë 一Ā 😀", /* x */ "n": 1 }`,
  ])('is read, and saved as it was (%#)', (text) => {
    const path = configFile(encode(text));
    // The option is only for files that are not Unicode.
    for (const options of [{}, { encoding: 'windows-1252' }]) {
      expect(new JsonStore(path, options).readSync()).toEqual({ a: 'Zoë 一Ā 😀', n: 1 });
    }
    new JsonStore(path).updateSync(set('n', 2));
    expect(fs.readFileSync(path)).toEqual(encode(text.replace('1', '2')));
  });

  test.each(['{}', '7', '"日本"', '"一"'])('is recognised in a file as short as %s', (text) => {
    expect(new JsonStore(configFile(encode(text))).readSync()).toEqual(JSON.parse(text));
  });
});

describe.each([
  ['windows-1252', '€“é', '\x80\x93\xe9'],
  ['windows-1251', 'Мир', '\xcc\xe8\xf0'],
  ['shift_jis', '表示', '\x95\x5c\x8e\xa6'],
  ['gbk', '中文', '\xd6\xd0\xce\xc4'],
  ['latin1', 'éü', '\xe9\xfc'],
])('%s', (encoding, word, encoded) => {
  const file = bytes(`{\n"a":"${encoded}"} // ${encoded}`);

  test('is refused, with the cause and the option', () => {
    const read = () => new JsonStore(configFile(file)).readSync();
    expect(read).toThrow(failure('EENCODING', { line: 2, column: 6 }));
    expect(read).toThrow(/legacy code page.*"encoding" option/);
  });

  test('is read and kept with the option, and what it lacks is escaped', () => {
    const path = configFile(file);
    const value = new JsonStore(path, { encoding }).updateSync(set('a', `${word}😀`));
    expect(fs.readFileSync(path)).toEqual(
      bytes(`{\n"a":"${encoded}\\ud83d\\ude00"} // ${encoded}`),
    );
    expect(new JsonStore(path, { encoding }).readSync()).toEqual(value);
  });
});

test.each([
  ['windows-1252', 'Ã©'],
  ['utf-16be', 'é'],
  ['utf8', 'half a pair: \ud83d'],
])('a new file in %s gives back %j', (encoding, a) => {
  const path = configFile();
  new JsonStore(path, { encoding }).writeSync({ a });
  expect(new JsonStore(path, { encoding }).readSync()).toEqual({ a });
});

test.each([
  ['UTF-32', bytes('\xff\xfe\0\0{\0\0\0}\0\0\0')],
  ['UTF-32', bytes('\0\0\0{\0\0\0}')],
  ['cut short', little('\ufeff{"a":1}').subarray(0, -1)],
])('%s is named, and not taken for crash damage', (cause, content) => {
  const read = () => new JsonStore(configFile(content, '{}')).readSync();
  expect(read).toThrow(failure('EENCODING', { message: expect.stringContaining(cause) }));
});
