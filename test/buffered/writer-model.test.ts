import fs from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { tempFile } from '../support/disk.ts';
import { hookedFs } from '../support/faulty-fs.ts';
import { forms } from '../support/forms.ts';

/** What the same calls would do to a file with no buffer. */
class Unbuffered {
  bytes = Buffer.from('what was there before');
  constructor(append) {
    this.append = append;
    this.position = append ? this.bytes.length : 0;
  }
  write(data) {
    if (data.length === 0) return;
    this.resize(Math.max(this.bytes.length, this.position + data.length));
    this.bytes.set(data, this.position);
    this.position += data.length;
  }
  resize(length) {
    this.bytes = Buffer.concat([this.bytes], length);
  }
}

const step = (arbitrary, run) => arbitrary.map((value) => ({ value, run }));
const steps = fc.oneof(
  step(fc.uint8Array({ maxLength: 70 }), (bytes, writer, model) => {
    writer.write(bytes);
    model.write(bytes);
  }),
  step(fc.string({ unit: 'binary', maxLength: 12 }), (text, writer, model) => {
    writer.write(text);
    model.write(Buffer.from(text));
  }),
  step(fc.string({ maxLength: 12 }), (text, writer, model) => {
    writer.writeLine(text);
    model.write(Buffer.from(`${text}\n`));
  }),
  step(fc.nat(), (number, writer, model) => {
    writer.writeUInt32LE(number);
    model.write(new Uint8Array(new Uint32Array([number]).buffer));
  }),
  step(fc.nat(150), (offset, writer, model) => {
    if (!model.append) model.position = writer.seek(offset);
  }),
  step(fc.tuple(fc.nat(150), fc.boolean()), ([length, awaited], writer, model) => {
    const done = writer.setLength(length);
    model.resize(length);
    model.position = model.append ? length : Math.min(model.position, length);
    return awaited && done;
  }),
  step(fc.boolean(), (awaited, writer) => {
    const done = writer.flush();
    return awaited && done;
  }),
  step(fc.constant(0), () => new Promise(setImmediate)),
);

test.each(forms)('the $form writer leaves what an unbuffered one would', async ({ Writer }) => {
  const path = tempFile();
  const options = fc.record({
    bufferSize: fc.constantFrom(0, 1, 2, 3, 7, 8, 16, 33, 64, 4096),
    openMode: fc.constantFrom('open', 'append'),
    autoFlush: fc.constantFrom(false, false, true),
    longestWrite: fc.constantFrom(3, 1000),
  });
  await fc.assert(
    fc.asyncProperty(
      options,
      fc.array(steps, { maxLength: 60, size: 'max' }),
      async (given, run) => {
        const model = new Unbuffered(given.openMode === 'append');
        fs.writeFileSync(path, model.bytes);
        const short = hookedFs((name, args) => {
          if (name === 'write') args[3] = Math.min(args[3], given.longestWrite);
        });
        const writer = await Writer.open(path, { ...given, fs: short });
        for (const { value, run: apply } of run) {
          await apply(value, writer, model);
          expect([writer.position, writer.length]).toEqual([model.position, model.bytes.length]);
        }
        await writer.close();
        expect(fs.readFileSync(path).toString('hex')).toBe(model.bytes.toString('hex'));
      },
    ),
    { numRuns: 400 },
  );
});
