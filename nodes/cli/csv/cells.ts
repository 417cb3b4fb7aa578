/** An empty cell is a default, so a list that is given and empty needs a word. */
export const emptyList = 'none';

/** Items may be parted by spaces, line breaks, semicolons, bars or commas. The user part of a URI may hold a comma too. */
export function readList(cell: string): string[] {
  if (cell.toLowerCase() === emptyList) return [];
  const items = cell.split(/[\s;|]+/).flatMap((word) => word.match(/sips?:[^@:]*@[^,]*|[^,]+/gi) ?? []);
  return items.map(withScheme);
}

/** People leave `sip:` out of an address. */
export function withScheme(text: string): string {
  return text.includes('@') && !text.includes(':') ? `sip:${text}` : text;
}

/** For comparing names: without case, and without the spaces, dashes and quotes that a word processor puts in. */
export function folded(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\p{Pd}\u2212]/gu, '-')
    .replace(/[\u2018\u2019]/g, "'")
    .replace(/[\u201c-\u201e]/g, '"')
    .replace(/\s+/g, ' ')
    .trim();
}
