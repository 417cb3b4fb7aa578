/** What a spreadsheet leaves of text that it took for a long number or a formula. */
const mangled = String.raw`\d(?:[.,]\d+)?E\+\d\d|#(?:NAME\?|REF!|VALUE!|N/A|DIV/0!)`;
const wholeMangled = new RegExp(`^(?:${mangled})$`);

/**
 * A spreadsheet runs a cell that begins with one of these signs, so it gets an apostrophe first. So does what follows
 * a comma or semicolon, which begins a cell for a spreadsheet that expects the other separator.
 */
const formula = String.raw`(?=['"\s]*(?:[=+\-@\uff1d\uff0b\uff0d\uff20]|${mangled}))`;
const bare = new RegExp(`(^|[;,])${formula}`, 'g');
const guarded = new RegExp(`(^|[;,])'${formula}`, 'g');

export function writeCell(text: string): string {
  const safe = text.replace(bare, "$1'");
  return /[",;\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

export function isMangled(cell: string): boolean {
  return wholeMangled.test(cell);
}

export function unguard(cell: string): string {
  return cell.includes("'") ? cell.replace(guarded, '$1') : cell;
}
