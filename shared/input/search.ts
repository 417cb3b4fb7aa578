// How users and groups are searched and sorted by name, in the API and on the pages alike.

/** Letters that Unicode does not take apart into a base letter and an accent. */
const plainLetters: Readonly<Record<string, string>> = {
  ...{ ß: 'ss', æ: 'ae', œ: 'oe', þ: 'th' },
  ...{ ø: 'o', đ: 'd', ð: 'd', ł: 'l', ı: 'i', ς: 'σ' },
};

/** In lower case and without accents. */
function fold(text: string): string {
  if (/^[ -~]*$/.test(text)) return text.toLowerCase();
  const bare = text
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, '');
  return bare.replace(/[ßæœþøđðłıς]/g, (letter) => plainLetters[letter] ?? letter);
}

export interface Named {
  readonly id: string;
  readonly name?: string | undefined;
}

/** Finds those whose id or name holds each word of the query, in any order, case and accents. */
export function matcherFor(query: string | undefined): (candidate: Named) => boolean {
  const words = fold(query ?? '').match(/[^\s,]+/g);
  return ({ id, name = '' }) => {
    if (!words) return true;
    const text = fold(`${id} ${name}`);
    return words.every((word) => text.includes(word));
  };
}

/** A unique key that `<` puts in the order of names, with Engine 9 before Engine 10. The id stands in for a missing name. */
export function nameKey({ id, name }: Named): string {
  const withLengths = fold(name ?? id.slice(4)).replace(/\d+/g, (digits) => {
    const number = digits.replace(/^0+(?=\d)/, '');
    return String(number.length).padStart(2, '0') + number;
  });
  return `${withLengths.slice(0, 300)}\t${id}`;
}

export function idInNameKey(key: string): string {
  return key.slice(key.lastIndexOf('\t') + 1);
}

export function sortByName<Item>(items: readonly Item[], namedBy: (item: Item) => Named): Item[] {
  return items
    .map((item) => ({ item, key: nameKey(namedBy(item)) }))
    .sort((one, other) => (one.key < other.key ? -1 : 1))
    .map(({ item }) => item);
}
