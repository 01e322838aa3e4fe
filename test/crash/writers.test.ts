import assert from 'node:assert/strict';
import { assertCrashSafe, CrashFs, exploreCrashes, exploreFaults } from 'keepfile/testing';
import { describe, expect, test } from 'vitest';
import { dropEachSync } from '../support/drop-sync.ts';
import { forms } from '../support/forms.ts';
import { contentOf } from './operations.ts';

const RECORDS = ['a', 'b', 'c'].map((letter) => letter.repeat(300));

function linkedDisk() {
  const fs = new CrashFs({ '/app': null, '/data': null });
  fs.symlinkSync('/data/file', '/app/link');
  fs.syncAll();
  return fs;
}

const existing = { files: { '/app/file': 'earlier text' }, isDurableName: true };

const PLACES = {
  'a new file': { files: { '/app': null } },
  'a file that it replaces': existing,
  'a file that it appends to': {
    ...existing,
    start: 'earlier text',
    options: { openMode: 'append' },
  },
  'new folders': { files: {}, path: '/app/a/file', options: { createDirs: true } },
  'a dangling symlink': { files: linkedDisk(), path: '/app/link' },
};

const WAYS = {
  'sync()': { acknowledge: (writer) => writer.sync() },
  writeThrough: {
    options: { writeThrough: true },
    // A blocking write is durable when it returns; an async one, when flush() resolves.
    acknowledge: (writer) => Symbol.asyncDispose in writer && writer.flush(),
  },
};

/** Writes records one by one. Each mark is the text that must then be on the disk. */
function writing(Writer, way, { files, path = '/app/file', start = '', options }) {
  return {
    files,
    async run(fs, mark) {
      const writer = await Writer.open(path, { ...options, ...way.options, fs });
      let text = start;
      try {
        for (const record of RECORDS) {
          writer.write(record);
          await way.acknowledge(writer);
          text += record;
          mark(text);
        }
        writer.write('last');
      } finally {
        await writer.close();
      }
      if (way.options?.writeThrough) mark(`${text}last`);
    },
    check(fs, { marks }) {
      const acknowledged = marks.at(-1) ?? start;
      assert.equal((contentOf(fs, path) ?? '').slice(0, acknowledged.length), acknowledged);
    },
  };
}

describe.each(forms)('the $form writer', ({ Writer }) => {
  describe.each(Object.entries(WAYS))('with %s', (_, way) => {
    test.each(Object.entries(PLACES))('keeps what it acknowledged in %s', async (_, place) => {
      const scenario = writing(Writer, way, place);
      expect(await assertCrashSafe(scenario)).toMatchObject({ exhaustive: true, leftOpen: [] });
      // A writer cannot know that the name it found is durable already.
      expect((await dropEachSync(scenario)).needless).toEqual(
        place.isDurableName ? ['fsync /app'] : [],
      );
    });

    test('acknowledges nothing false after any one fault', async () => {
      const scenario = writing(Writer, way, PLACES['a file that it appends to']);
      const check = (fs, outcome) => scenario.check(fs.crash(), outcome);
      const report = await exploreFaults({ ...scenario, check });
      expect(report.failures[0]?.explanation).toBeUndefined();
      expect(report).toMatchObject({ exhaustive: true, leftOpen: [] });
    });

    test('makes setLength durable', async () => {
      const { needed } = await dropEachSync({
        files: { '/app/file': 'long text' },
        async run(fs, mark) {
          const writer = await Writer.open('/app/file', { ...way.options, openMode: 'open', fs });
          await writer.setLength(4);
          if (!way.options?.writeThrough) await writer.sync();
          mark('cut');
          await writer.close();
        },
        check: (fs, { marks }) => marks.length && assert.equal(contentOf(fs, '/app/file'), 'long'),
      });
      expect(needed).toEqual(['fdatasync /app/file']);
    });
  });

  test('flush() survives the death of the process, but not a power cut', async () => {
    const scenario = writing(
      Writer,
      { acknowledge: (writer) => writer.flush() },
      PLACES['a new file'],
    );
    await assertCrashSafe({ ...scenario, model: 'process' });
    expect((await exploreCrashes(scenario)).failures).not.toHaveLength(0);
  });

  test('a caller that tries a failed sync again is never told that it worked', async () => {
    const acknowledge = async (writer) => {
      try {
        await writer.sync();
      } catch {
        await writer.sync();
      }
    };
    const scenario = writing(Writer, { acknowledge }, PLACES['a file that it appends to']);
    const check = (fs, outcome) => scenario.check(fs.crash(), outcome);
    expect((await exploreFaults({ ...scenario, check })).failures[0]?.explanation).toBeUndefined();
  });
});
