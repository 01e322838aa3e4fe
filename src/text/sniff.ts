/** UTF-32LE comes before UTF-16LE, whose mark is the start of its own. */
const MARKS = [
  { encoding: 'utf-8', bytes: [0xef, 0xbb, 0xbf] },
  { encoding: 'utf-32le', bytes: [0xff, 0xfe, 0, 0] },
  { encoding: 'utf-32be', bytes: [0, 0, 0xfe, 0xff] },
  { encoding: 'utf-16le', bytes: [0xff, 0xfe] },
  { encoding: 'utf-16be', bytes: [0xfe, 0xff] },
] as const;

export const SNIFF_SIZE = 256;

/** The byte-order mark that `head` starts with. UTF-32 is recognised so that it can be refused. */
export function findBom(head: Uint8Array) {
  const mark = MARKS.find(
    ({ encoding, bytes }) =>
      bytes.every((byte, at) => head[at] === byte) && (encoding !== 'utf-32le' || isUtf32(head)),
  );
  return mark && { encoding: mark.encoding, size: mark.bytes.length };
}

/** UTF-16LE text that starts with U+0000 has the same four bytes, but then goes past U+10FFFF. */
function isUtf32(head: Uint8Array): boolean {
  const sample = head.subarray(0, SNIFF_SIZE);
  const inRange = (byte: number, at: number) => at % 4 < 2 || byte <= (at % 4 === 2 ? 0x10 : 0);
  return sample.every(inRange);
}

/** Whether more bytes could change what `findBom` says. */
export function mayBecomeBom(head: Uint8Array): boolean {
  return MARKS.some(
    ({ bytes }) => head.length < bytes.length && head.every((byte, at) => bytes[at] === byte),
  );
}

/** Spots UTF-16 with no mark by its ASCII characters, whose zero bytes all fall on one side. */
export function guessUtf16(head: Uint8Array): 'utf-16le' | 'utf-16be' | undefined {
  const units = Math.min(head.length, SNIFF_SIZE) >> 1;
  const isText = (byte = 0) => (byte >= 0x20 && byte < 0x7f) || byte === 9 || byte === 10;
  let little = 0;
  let big = 0;
  for (let at = 0; at < 2 * units; at += 2) {
    if (head[at + 1] === 0 && isText(head[at])) little++;
    if (head[at] === 0 && isText(head[at + 1])) big++;
  }
  const enough = Math.max(4, units / 2);
  if (little >= enough && big < little / 8) return 'utf-16le';
  if (big >= enough && little < big / 8) return 'utf-16be';
  return undefined;
}
