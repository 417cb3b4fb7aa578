import { folded, readList, withScheme } from './cells.ts';

/** Enough of a group to find it by its display name. */
export interface NamedGroup {
  readonly id: string;
  readonly name?: string;
}

/** The last row of a report is no user. */
const summary = /^(total|totals|subtotal|sum|count|summe|gesamt)$/i;
const isBare = (text: string): boolean => /^[\w~][\w.~-]*$/.test(text) && !summary.test(text);
const isUri = (text: string): boolean => /@|^tel:/i.test(text);

/** A cell that cannot be used. The message follows the cell's place. It quotes the cell only after `, got `. */
export class CellError extends Error {}

/** Turns what a staff list calls people and groups into identities. */
export class Names {
  /** Groups that were named and did not exist, if they are to be made. */
  readonly created: NamedGroup[] = [];
  /** Cells that were parted at a comma to make a group. Each may instead be one name. */
  readonly parted = new Map<string, readonly string[]>();
  readonly #domain: string;
  readonly #mayCreate: boolean;
  readonly #ids = new Set<string>();
  readonly #byName = new Map<string, Set<string>>();

  constructor(domain: string, groups: Iterable<NamedGroup>, mayCreate: boolean) {
    this.#domain = domain;
    this.#mayCreate = mayCreate;
    for (const group of groups) this.add(group);
  }

  add({ id, name }: NamedGroup): void {
    this.#ids.add(id);
    if (name) this.#byName.set(folded(name), (this.#byName.get(folded(name)) ?? new Set<string>()).add(id));
  }

  /** `ann` is in the configured domain. */
  identity(text: string): string {
    return isBare(text) ? `sip:${text}@${this.#domain}` : withScheme(text);
  }

  /** An id, a bare name or a display name. Throws a CellError. */
  group(text: string): string {
    return isUri(text) ? withScheme(text) : (this.#existing(text) ?? this.#missing(text));
  }

  /** A display name may hold spaces and commas, so the longest reading that names a group counts. Throws a CellError. */
  groups(cell: string): string[] {
    if (readList(cell).length === 0) return [];
    const partsOf = (text: string, separator: RegExp): string[] =>
      text
        .split(separator)
        .map((part) => part.trim())
        .filter(Boolean);
    const read = (text: string, [separator, ...finer]: readonly RegExp[]): string[] => {
      const whole = this.#existing(text);
      if (whole) return [whole];
      if (separator) {
        const [parts, known] = [partsOf(text, separator), this.created.length];
        const ids = parts.flatMap((part) => read(part, finer));
        if (finer.length === 0 && parts.length > 1 && this.created.length > known) this.parted.set(text, parts);
        return ids;
      }
      const words = partsOf(text, /\s+/);
      const areGroups = words.every((word) => isUri(word) || this.#existing(word));
      return areGroups ? words.map((word) => this.group(word)) : [this.#missing(text)];
    };
    const items = readList(cell);
    return items.every(isUri) ? items : read(cell, [/[;|\n]/, /,/]);
  }

  #existing(text: string): string | undefined {
    const [only, other] = this.#byName.get(folded(text)) ?? [];
    if (other) throw new CellError(`both ${only} and ${other} have this name; give the id`);
    return only ?? (this.#ids.has(this.identity(text)) ? this.identity(text) : undefined);
  }

  #missing(name: string): string {
    if (!this.#mayCreate)
      throw new CellError(`no group has this name or id (make it first, or give --create-groups), got "${name}"`);
    const slug =
      folded(name)
        .normalize('NFKD')
        .replace(/\p{M}/gu, '')
        .replace(/[^a-z0-9]+/g, '-')
        .replace(/^-|-$/g, '') || 'group';
    let id = this.identity(slug);
    for (let number = 2; this.#ids.has(id); number++) id = this.identity(`${slug}-${number}`);
    this.created.push({ id, name });
    this.add({ id, name });
    return id;
  }
}
