/** A Markdown table of `rows`, which are objects with the same keys. */
export function table(rows) {
  const titles = Object.keys(rows[0]);
  const cells = [
    titles,
    ...rows.map((row) => titles.map((title) => row[title].toLocaleString('en-US'))),
  ];
  const widths = titles.map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  cells.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return cells.map(line).join('\n');
}
