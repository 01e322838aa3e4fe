import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { tempDir, tempFile } from '../support/disk.ts';
import { countingFs, failingFs, hookedFs, systemError } from '../support/faulty-fs.ts';
import { codeOf, failureOf, forms } from '../support/forms.ts';

const utf16be = (text) => Buffer.from(text, 'utf16le').swap16();
const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

describe.each(forms)('$form reader', ({ Reader, Writer }) => {
  async function reading(content, options, use) {
    const reader = await Reader.open(tempFile(content), options);
    try {
      return await use(reader);
    } finally {
      await reader.close();
    }
  }
  const linesOf = (content, options = {}) =>
    reading(content, options, async (reader) => {
      const lines = [];
      for await (const line of reader.lines()) lines.push(line);
      return lines;
    });

  describe('system reads, with an 8-byte buffer', () => {
    const counted = async (use) => {
      const { fs, count } = countingFs();
      await reading(Buffer.alloc(2000, 1), { fs, bufferSize: 8 }, use);
      return count('read');
    };

    test('eight readBytes make one', async () => {
      const readEight = async (reader) => {
        for (let n = 0; n < 8; n++) await reader.readByte();
      };
      expect(await counted(readEight)).toBe(1);
    });

    test('a 1,024-byte read makes one', async () => {
      const read = async (reader) => expect(await reader.read(Buffer.alloc(1024))).toBe(1024);
      expect(await counted(read)).toBe(1);
      expect(await counted((reader) => reader.readExactly(1024))).toBe(1);
    });

    test('a seek inside the buffer makes none', async () => {
      const hop = async (reader) => {
        for (const offset of [0, 6, 2, 7]) {
          await reader.seek(offset);
          await reader.readByte();
        }
      };
      expect(await counted(hop)).toBe(1);
    });
  });

  test('random access reads less ahead', async () => {
    const path = tempFile(Buffer.alloc(10_000));
    const reader = await Reader.open(path, { access: 'random' });
    await reader.readByte();
    fs.writeFileSync(path, Buffer.alloc(10_000, 1));
    await reader.seek(5000);
    expect(await reader.readByte()).toBe(1);
    await reader.close();
  });

  test('a value past the end throws, and the position stays', () =>
    reading(bytes([1, 0x80, 0x80, 0x80]), {}, async (reader) => {
      await reader.readByte();
      for (const read of [
        () => reader.readUInt32LE(),
        () => reader.readDoubleBE(),
        () => reader.readVarint(),
        () => reader.readExactly(4),
        () => reader.readExactly(2 ** 31),
      ]) {
        expect([await codeOf(read), reader.position]).toEqual(['EEOF', 1]);
      }
      expect([...(await reader.readExactly(3))]).toEqual([0x80, 0x80, 0x80]);
      expect([await reader.peekByte(), await reader.readByte()]).toEqual([-1, -1]);
      expect([await reader.read(Buffer.alloc(1)), await reader.readLine()]).toEqual([0, null]);
    }));

  test.each([[Buffer.alloc(20, 0xff)], [Buffer.alloc(20, 0x80)]])(
    'an endless varint is refused',
    (content) =>
      reading(content, {}, async (reader) => {
        expect([await codeOf(() => reader.readVarint()), reader.position]).toEqual([
          'EOVERFLOW',
          0,
        ]);
      }),
  );

  test('reads what is appended after it met the end, and past 4 GiB', async () => {
    const path = tempFile('a\n');
    const reader = await Reader.open(path);
    expect([await reader.readLine(), await reader.readLine()]).toEqual(['a', null]);
    fs.appendFileSync(path, 'b\n');
    expect(await reader.readLine()).toBe('b');
    fs.truncateSync(path, 2 ** 32 + 1);
    fs.appendFileSync(path, 'far');
    expect(await reader.seek(-3, 'end')).toBe(2 ** 32 + 1);
    expect([await reader.readLine(), reader.position]).toEqual(['far', reader.length]);
    await reader.seek(0);
    expect(await codeOf(() => reader.readToEnd())).toBe('ETOOLARGE');
    await reader.close();
  });

  test.each([
    ['', []],
    ['\n', ['']],
    ['a', ['a']],
    ['a\n\nb\r\nc\rd\r', ['a', '', 'b', 'c', 'd']],
    ['\r\r\n\n\r', ['', '', '', '']],
    ['\ufeff', []],
    ['\ufeffa\n\ufeffb', ['a', '\ufeffb']],
  ])('the lines of %j are %j', async (content, expected) => {
    for (const bufferSize of [0, 1, 2, 3, 100]) {
      expect(await linesOf(content, { bufferSize })).toEqual(expected);
    }
  });

  // U+0D0A and U+0A0D are made of the bytes of CR and LF.
  const sample = 'héllo 😀\r\n\u0d0a\u0a0d\n';
  test.each([
    ['UTF-8', Buffer.from(`\ufeff${sample}`)],
    ['UTF-16LE', Buffer.from(`\ufeff${sample}`, 'utf16le')],
    ['UTF-16BE', utf16be(`\ufeff${sample}`)],
  ])('a BOM picks %s, over the encoding option, and on resuming', async (_, content) => {
    expect(await linesOf(content, { encoding: 'koi8-r' })).toEqual(['héllo 😀', '\u0d0a\u0a0d']);
    const offset = await reading(content, {}, async (reader) => {
      expect(await reader.readToEnd()).toBe(sample);
      await reader.seek(0);
      await reader.readLine();
      return reader.position;
    });
    await reading(content, {}, async (reader) => {
      await reader.peekByte();
      await reader.seek(offset);
      expect(await reader.readLine()).toBe('\u0d0a\u0a0d');
    });
  });

  test('a binary header is not taken for a BOM', () =>
    reading(bytes([0xff, 0xfe], 'text\n'), {}, async (reader) => {
      expect([await reader.readUInt16LE(), await reader.readLine()]).toEqual([0xfeff, 'text']);
    }));

  test.each([
    ['windows-1252', [0x80, 0x93, 0xe9], '€“é'],
    ['latin1', [0x80, 0xe9], '\x80é'],
    ['shift_jis', [0x93, 0xfa, 0x96, 0x7b], '日本'],
    ['utf-16be', [0, 0x61], 'a'],
  ])('reads %s', async (encoding, content, expected) => {
    expect(await linesOf(Buffer.from(content), { encoding, bufferSize: 1 })).toEqual([expected]);
  });

  test.each([
    ['a legacy code page', bytes('ok\ncaf', [0xe9], '\nnext'), 6],
    ['a character cut off', bytes('ok\né', [0xe2, 0x82]), 5],
    ['a bad byte far into a line', bytes('ok\n', 'é'.repeat(100_000), [0xff]), 200_003],
    ['half a UTF-16 unit', bytes(Buffer.from('\ufeffok\na', 'utf16le'), [0x62]), 10],
  ])('%s gives the offset and a hint, after the good lines', async (_, content, offset) => {
    await reading(content, {}, async (reader) => {
      expect(await reader.readLine()).toBe('ok');
      const { position } = reader;
      for (const read of [() => reader.readLine(), () => reader.readToEnd()]) {
        const error = await failureOf(read);
        expect(error).toMatchObject({ code: 'EENCODING', offset });
        expect(error.message).toMatch(new RegExp(`offset ${offset}.*encoding`));
        expect(reader.position).toBe(position);
      }
    });
    expect((await linesOf(content, { onInvalid: 'replace' }))[1]).toMatch(/\ufffd$/);
  });

  test.each([
    ['utf-16le', Buffer.from('plain text\n', 'utf16le')],
    ['utf-16be', utf16be('plain text\n')],
    ['UTF-32', bytes([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0])],
  ])('%s that would be misread is named', async (name, content) => {
    for (const bufferSize of [4, 4096]) {
      expect((await failureOf(() => linesOf(content, { bufferSize }))).message).toContain(name);
    }
  });

  test('a line over maxLineLength is refused before it has all been read', async () => {
    const options = { maxLineLength: 10, bufferSize: 4 };
    expect(await linesOf('0123456789\r\nb', options)).toEqual(['0123456789', 'b']);
    const many = `${'a\n'.repeat(5000)}0123456789a\n`;
    expect(await codeOf(() => linesOf(many, { maxLineLength: 10 }))).toBe('ELINETOOLONG');
    const { fs, count } = countingFs();
    expect(await codeOf(() => linesOf('x'.repeat(1e6), { ...options, fs }))).toBe('ELINETOOLONG');
    expect(count('read')).toBeLessThan(10);
  });

  test('leaving a loop early keeps the place', () =>
    reading('a\nb\nc\nd\n', {}, async (reader) => {
      for await (const line of reader.lines()) if (line === 'c') break;
      expect([reader.position, await reader.readToEnd()]).toEqual([6, 'd\n']);
    }));

  test('copyTo sends the rest', () =>
    reading(`head\n${'x'.repeat(3_000_000)}`, {}, async (reader) => {
      const path = tempFile();
      const writer = await Writer.open(path, { maxPending: 100_000 });
      await reader.readLine();
      expect(await reader.copyTo(writer)).toBe(3_000_000);
      await writer.close();
      expect(fs.readFileSync(path, 'utf8') === 'x'.repeat(3_000_000)).toBe(true);
    }));

  test('a failed read can be tried again', () =>
    reading('abc', { fs: failingFs('read', 'EIO', 1) }, async (reader) => {
      expect(await codeOf(() => reader.readLine())).toBe('EIO');
      expect(await reader.readLine()).toBe('abc');
    }));

  test('use after close is an error, whatever was buffered', () =>
    reading('a\nb\nc\nd\n', {}, async (reader) => {
      await reader.readLine();
      await reader.readLine();
      await reader.close();
      for (const use of ['readLine', 'readByte', 'readInt8', 'readToEnd', 'readVarint']) {
        expect(await codeOf(() => reader[use]())).toBe('ECLOSED');
      }
    }));

  test('a missing file, a folder and wrong options are clear errors', async () => {
    expect(await codeOf(() => Reader.open(tempFile()))).toBe('ENOENT');
    expect(await codeOf(() => Reader.open(tempDir()))).toBe('EISDIR');
    for (const options of [{ encoding: 'klingon' }, { onInvalid: 'skip' }, { maxLineLength: 0 }]) {
      expect(await codeOf(() => Reader.open(tempFile(''), options))).toMatch(/^ERR_/);
    }
  });
});

describe('the async reader', () => {
  const { Reader } = forms[1];

  test('serves calls in order when they are not awaited', async () => {
    const reader = await Reader.open(tempFile('ab\ncd\nef'), { bufferSize: 2 });
    const calls = [
      reader.readByte(),
      reader.readLine(),
      reader.seek(1, 'current'),
      reader.readToEnd(),
    ];
    expect(await Promise.all(calls)).toEqual([97, 'b', 4, 'd\nef']);
    await reader.close();
  });

  test('fill and buffered read with no promise for each value', async () => {
    const numbers = Uint32Array.from({ length: 1000 }, (_, n) => n);
    const reader = await Reader.open(tempFile(numbers), { bufferSize: 30 });
    expect(await codeOf(() => reader.buffered.readByte())).toBe('ENODATA');
    const seen = [];
    while ((await reader.fill(4)) >= 4) {
      while (reader.buffered.length >= 4) seen.push(reader.buffered.readUInt32LE());
    }
    expect(seen).toEqual([...numbers]);
    expect([reader.position, reader.buffered.readByte()]).toEqual([4000, -1]);
    await reader.close();
  });

  test('lineBatches yields every line, many at a time', async () => {
    const lines = Array.from({ length: 50_000 }, (_, n) => `línea ${n}`);
    const reader = await Reader.open(tempFile(lines.join('\n')));
    const batches = [];
    for await (const batch of reader.lineBatches()) batches.push(batch);
    expect(batches.flat()).toEqual(lines);
    expect(batches.length).toBeLessThan(100);
    await reader.close();
  });
});

describe('an async reader that fetches ahead', () => {
  const { Reader } = forms[1];
  const BLOCK = 65536;
  const numbers = Uint32Array.from({ length: 10 * BLOCK }, (_, n) => n);

  async function readOn(reader, count) {
    for (let n = 0; n < count; n += 100) {
      const expected = numbers.subarray(reader.position / 4).subarray(0, 100);
      const bytes = await reader.readExactly(400);
      expect(bytes.equals(Buffer.from(expected.buffer, expected.byteOffset, 400))).toBe(true);
    }
  }

  test('gives the right bytes across seeks, and after a fetch that failed', async () => {
    let reads = 0;
    const flaky = hookedFs((name) => {
      if (name === 'read' && ++reads === 6) throw systemError('EIO');
    });
    const reader = await Reader.open(tempFile(numbers), { bufferSize: BLOCK, fs: flaky });
    for (const offset of [0, 20 * BLOCK, 4]) {
      await reader.seek(offset);
      await readOn(reader, 2 * BLOCK);
    }
    await reader.close();
    expect(reads).toBeGreaterThan(6);
  });

  test('forgets that too when told to discard', async () => {
    const path = tempFile(numbers);
    const reader = await Reader.open(path, { bufferSize: BLOCK });
    await readOn(reader, BLOCK);
    await reader.readExactly(reader.buffered.length);
    await new Promise((resolve) => setTimeout(resolve, 20));
    fs.writeFileSync(path, Buffer.alloc(numbers.byteLength, 0xff));
    await reader.discardBuffer();
    expect(await reader.readUInt32LE()).toBe(0xffffffff);
    await reader.close();
  });
});
