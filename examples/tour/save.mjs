import fs from 'node:fs';
import { basename, join } from 'node:path';
import { writeFileAtomic } from 'keepfile';

/** The file's text with one key added. What is not an object is wrapped in one. */
export function edit(value) {
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
  const edited = { savedAt: undefined, ...(isObject ? value : { value }) };
  edited.savedAt = new Date().toISOString();
  return `${JSON.stringify(edited, null, 2)}\n`;
}

export default async function save(dir, { name, bytes, value }) {
  const path = join(dir, name);
  fs.writeFileSync(path, bytes);
  const { atomic, durability, backupPath } = await writeFileAtomic(path, edit(value), {
    backup: true,
  });

  const size = fs.statSync(path).size.toLocaleString('en-US');
  const same = fs.readFileSync(backupPath).equals(bytes);
  console.log(`  added "savedAt": ${size} bytes, atomic: ${atomic}, durability: ${durability}`);
  console.log(
    `  ${JSON.stringify(basename(backupPath))} ${same ? 'matches' : 'DIFFERS FROM'} the original`,
  );
}
