// Numbered versions of a 3 KB file, in which every sector shows the version that it came from.
const SIZE = 3012;
const SECTOR = 512;

export const version = (n) => `version ${String(n).padStart(7, '0')}\n`.repeat(189).slice(0, SIZE);

export const WHOLE = 'whole';
export const BAD_KINDS = ['lost', 'missing', 'empty', 'zeros', 'short', 'mixed'];

/**
 * Says what became of a file when saves up to version `acknowledged` had returned. Its `kind` is
 * whole, or whole but older than that (lost), or a kind of damage. Its `shape` is the size and a
 * sign for each sector: a letter for each version, oldest first, 0 for zeros and ? for garbage.
 */
export function judgeFile(fs, path, acknowledged) {
  if (!fs.existsSync(path)) return { kind: 'missing', shape: '' };
  const text = fs.readFileSync(path, 'latin1');
  const sectors = (text.match(new RegExp(`.{1,${SECTOR}}`, 'gs')) ?? []).map(readSector);
  const versions = [...new Set(sectors.filter(Number.isInteger))].sort((a, b) => a - b);
  const sign = (sector) => (Number.isInteger(sector) ? 'abcdef'[versions.indexOf(sector)] : sector);
  let signs = sectors.map(sign).join('');
  // Garbage is whatever the disk held before, and that may have zeros in it.
  if (signs.includes('?')) signs = signs.replaceAll('0', '?');
  return {
    kind: kindOf(text.length, signs, versions[0] < acknowledged),
    shape: `${text.length} ${signs}`,
  };
}

function readSector(text) {
  if (/^\0+$/.test(text)) return '0';
  const n = Number(text.slice(8, 15));
  return Number.isInteger(n) && version(n).startsWith(text) ? n : '?';
}

function kindOf(size, signs, isOld) {
  if (size === 0) return 'empty';
  if (/^0+$/.test(signs)) return 'zeros';
  if (!/^a+$/.test(signs)) return 'mixed';
  if (size < SIZE) return 'short';
  return isOld ? 'lost' : WHOLE;
}
