/** Cannot be mistaken for YAML syntax, in a block or between brackets. */
const word = String.raw`[\p{L}\p{N}_+/](?:[\p{L}\p{N}_+/@.=()-]|:(?=[\p{L}\p{N}+/])| (?=[\p{L}\p{N}(]))*`;
const scalar = new RegExp(String.raw`${word}|"[^"\\\p{Cc}]*"|'[^'\p{Cc}]*'`, 'uy');
const plain = new RegExp(`^${word}$`, 'u');
const key = /([a-z]\w{0,63}):(?: +|$)/iy;
const maxDepth = 8;

/** Whether the text may be written without quotes, and be text to any reader of YAML. */
export function isPlain(text: string): boolean {
  return /^\p{L}/u.test(text) && plain.test(text) && !/^(null|true|false|yes|no|on|off|y|n)$/i.test(text);
}

/**
 * Reads the plain forms that fill a large directory, many times faster than the `yaml` package and with the same
 * result. Undefined for anything else, valid or not: that is for the package.
 */
export function readPlainYaml(text: string): unknown {
  const reader = new PlainReader(text);
  const value = reader.block(0);
  return reader.ended ? value : undefined;
}

class PlainReader {
  readonly #lines: string[];
  #row = -1;
  #line = '';
  #column = 0;

  constructor(text: string) {
    this.#lines = text.split('\n');
    this.#nextLine();
  }

  get ended(): boolean {
    return this.#row >= this.#lines.length;
  }

  /** A list, keys and values, or one value; leaves the reader at the start of the line after it. */
  block(depth: number): unknown {
    if (depth > maxDepth) return undefined;
    const indent = this.#column;
    if (this.#line.startsWith('- ', indent)) {
      const items: unknown[] = [];
      while (this.#column === indent && this.#consume('- ')) {
        const item = this.block(depth + 1);
        if (item === undefined) return undefined;
        items.push(item);
      }
      return this.#column > indent ? undefined : items;
    }
    let name = this.#key();
    if (name === undefined) return this.#restOfLine(depth);
    const fields: Record<string, unknown> = {};
    while (name !== undefined && !(name in fields)) {
      const value = this.#column < this.#line.length ? this.#restOfLine(depth) : this.#below(indent, depth);
      if (value === undefined || this.#column > indent) return undefined;
      fields[name] = value;
      if (this.#column < indent) return fields;
      name = this.#key();
    }
    return undefined;
  }

  #below(indent: number, depth: number): unknown {
    this.#nextLine();
    const nested = this.#column > indent || (this.#column === indent && this.#line.startsWith('- ', indent));
    return nested ? this.block(depth + 1) : undefined;
  }

  #restOfLine(depth: number): unknown {
    const value = this.#flow(depth);
    if (value === undefined || !/^(?: +#.*| *)$/.test(this.#line.slice(this.#column))) return undefined;
    this.#nextLine();
    return value;
  }

  #flow(depth: number): unknown {
    if (depth > maxDepth) return undefined;
    const close = this.#consume('[') ? ']' : this.#consume('{') ? '}' : undefined;
    if (!close) {
      const text = this.#match(scalar)?.[0];
      if (text === undefined || /^null$/i.test(text)) return undefined;
      return /^["']/.test(text) ? text.slice(1, -1) : text;
    }
    const items: unknown[] = [];
    const fields: Record<string, unknown> = {};
    do {
      const name = close === '}' ? this.#key() : '';
      const value = name === undefined || name in fields ? undefined : this.#flow(depth + 1);
      if (value === undefined) return undefined;
      if (name) fields[name] = value;
      else items.push(value);
      this.#consume('');
    } while (this.#consume(','));
    if (this.#line[this.#column++] !== close) return undefined;
    return close === '}' ? fields : items;
  }

  #key(): string | undefined {
    const name = this.#match(key)?.[1];
    // As a key, null is not text. `constructor` is in every object, so the callers give up on it.
    return name !== undefined && /^null$/i.test(name) ? 'constructor' : name;
  }

  #match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#column;
    const match = pattern.exec(this.#line);
    if (match) this.#column = pattern.lastIndex;
    return match;
  }

  /** Also passes the spaces after it. */
  #consume(sign: string): boolean {
    if (!this.#line.startsWith(sign, this.#column)) return false;
    this.#column += sign.length;
    while (this.#line[this.#column] === ' ') this.#column++;
    return true;
  }

  /** Past the last line, the column is less than any indent. */
  #nextLine(): void {
    do this.#line = this.#lines[++this.#row] ?? '';
    while (!this.ended && /^ *(#|$)/.test(this.#line));
    this.#column = this.ended ? -1 : this.#line.search(/[^ ]/);
  }
}
