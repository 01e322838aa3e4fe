import { join } from 'node:path';
import { BufferedFileReader, BufferedFileWriter } from 'keepfile';

const COUNT = 1_000_000;
const line = (n) => `line ${n}: the quick brown fox jumps over the lazy dog`;
const since = (start) => `${Math.round(performance.now() - start)} ms`;

export default function lines(dir) {
  const path = join(dir, 'large.txt');
  let start = performance.now();
  const writer = BufferedFileWriter.open(path);
  for (let n = 0; n < COUNT; n++) writer.writeLine(line(n));
  writer.sync();
  writer.close();
  const megabytes = (writer.position / 1e6).toFixed(1);
  console.log(
    `  wrote and synced ${COUNT.toLocaleString('en-US')} lines (${megabytes} MB) in ${since(start)}`,
  );

  start = performance.now();
  const reader = BufferedFileReader.open(path);
  let read = 0;
  let wrong = 0;
  for (const text of reader.lines()) if (text !== line(read++)) wrong++;
  reader.close();
  console.log(
    `  read back ${read.toLocaleString('en-US')} lines, ${wrong} of them wrong, in ${since(start)}`,
  );
}
