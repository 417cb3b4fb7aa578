// Our own reader, because fast-xml-parser 5 cannot be made strict: its validator passes unknown entities, two roots,
// undeclared prefixes, `<` in an attribute and control characters. It also takes 45 us on a call's mcptt-info.
import { type XmlElement, XmlError } from './xml-element.ts';
import { decodeDocument, unescapeText } from './xml-text.ts';

const maxDepth = 32;

const namePart = '[A-Za-z_\\u00c0-\\ufffd][\\w.\\u00b7\\u00c0-\\ufffd-]*';
const qualifiedName = new RegExp(`${namePart}(?::${namePart})?`, 'y');
const noAttributes: ReadonlyMap<string, string> = new Map();

/** The prefixes that one element declares; the default namespace has the empty prefix. */
interface Scope {
  readonly prefixes: ReadonlyMap<string, string>;
  readonly outer?: Scope;
}

const documentScope: Scope = {
  prefixes: new Map([
    ['', ''],
    ['xml', 'http://www.w3.org/XML/1998/namespace'],
  ]),
};

/** The root of a well-formed document with no DOCTYPE; if `root` is given, it must have that name. Throws XmlError. */
export function readXml(source: Buffer | string, root?: string): XmlElement {
  const found = new Reader(decodeDocument(source)).document();
  if (root !== undefined && found.name !== root) throw new XmlError(`the root element is not ${root}`);
  return found;
}

class Reader {
  private readonly text: string;
  private at: number;

  constructor(text: string) {
    this.text = text;
    this.at = text.startsWith('\ufeff') ? 1 : 0;
  }

  document(): XmlElement {
    this.skipOutsideRoot();
    if (this.sees('<!DOCTYPE')) this.fail('a DOCTYPE, which is not allowed', 'xml-doctype');
    if (!this.sees('<')) this.fail('no root element');
    const root = this.element(documentScope, 1);
    this.skipOutsideRoot();
    if (this.at < this.text.length) this.fail('content after its root element');
    return root;
  }

  private element(outer: Scope, depth: number): XmlElement {
    if (depth > maxDepth) this.fail(`over ${maxDepth} levels`, 'xml-depth');
    this.at++;
    const tag = this.name();
    const written = this.attributes();
    const scope = scopeWithin(outer, written);
    const children: XmlElement[] = [];
    let text = '';
    if (!this.takes('/>')) {
      if (!this.takes('>')) this.fail('a malformed tag');
      text = this.content(children, scope, depth);
      const named = this.takes(tag);
      this.skipSpace();
      if (!named || !this.takes('>')) this.fail('an end tag that does not match');
    }
    const attributes = this.withoutPrefixes(written, scope);
    return { name: localName(tag), namespace: this.namespaceOf(tag, scope), attributes, children, text };
  }

  /** Reads up to the name in the end tag, and returns the character data. */
  private content(children: XmlElement[], scope: Scope, depth: number): string {
    let text = '';
    for (;;) {
      const open = this.text.indexOf('<', this.at);
      if (open < 0) this.fail('an element that is not closed');
      if (open > this.at) text += this.characters(open);
      const kind = this.text[open + 1];
      if (kind === '/') {
        this.at += 2;
        return text.trim();
      }
      if (kind !== '!' && kind !== '?') children.push(this.element(scope, depth + 1));
      else if (this.takes('<![CDATA[')) text += this.until(']]>', 'a CDATA section');
      else if (!this.skipsRemark()) this.fail('a declaration inside an element');
    }
  }

  private characters(end: number): string {
    const characters = this.text.slice(this.at, end);
    if (characters.includes(']]>')) this.fail('the end of a CDATA section that was not opened');
    this.at = end;
    return unescapeText(characters);
  }

  private attributes(): ReadonlyMap<string, string> {
    let attributes: Map<string, string> | undefined;
    while (this.skipSpace() && !this.sees('>') && !this.sees('/')) {
      const name = this.name();
      attributes ??= new Map();
      if (attributes.has(name)) this.fail('an attribute twice');
      attributes.set(name, this.attributeValue());
    }
    return attributes ?? noAttributes;
  }

  private attributeValue(): string {
    this.skipSpace();
    if (!this.takes('=')) this.fail('an attribute with no value');
    this.skipSpace();
    const quote = this.text[this.at++];
    if (quote !== '"' && quote !== "'") this.fail('an attribute value with no quotes');
    const value = this.until(quote, 'an attribute value');
    if (!/[<&\t\n]/.test(value)) return value;
    if (value.includes('<')) this.fail('a < in an attribute value');
    return unescapeText(value.replace(/[\t\n]/g, ' '));
  }

  private withoutPrefixes(written: ReadonlyMap<string, string>, scope: Scope): ReadonlyMap<string, string> {
    if (written.size === 0) return written;
    const attributes = new Map<string, string>();
    for (const [name, value] of written) {
      if (isDeclaration(name)) continue;
      const local = localName(name);
      if (local !== name) this.namespaceOf(name, scope);
      if (local === name || !attributes.has(local)) attributes.set(local, value);
    }
    return attributes;
  }

  private namespaceOf(name: string, innermost: Scope): string {
    const prefix = name.slice(0, Math.max(name.indexOf(':'), 0));
    for (let scope: Scope | undefined = innermost; scope; scope = scope.outer) {
      const namespace = scope.prefixes.get(prefix);
      if (namespace !== undefined) return namespace;
    }
    return this.fail('a prefix that is not declared');
  }

  private name(): string {
    const start = (qualifiedName.lastIndex = this.at);
    if (!qualifiedName.test(this.text)) this.fail('a malformed name');
    this.at = qualifiedName.lastIndex;
    return this.text.slice(start, this.at);
  }

  private skipOutsideRoot(): void {
    do this.skipSpace();
    while (this.skipsRemark());
  }

  /** A comment or a processing instruction. The XML declaration passes as one, so white space may precede it. */
  private skipsRemark(): boolean {
    if (this.takes('<?')) {
      this.name();
      this.until('?>', 'a processing instruction');
      return true;
    }
    if (!this.takes('<!--')) return false;
    this.until('--', 'a comment');
    return this.takes('>') || this.fail('two hyphens inside a comment');
  }

  private skipSpace(): boolean {
    const start = this.at;
    // Control characters were refused, so only white space is this low.
    while (this.at < this.text.length && this.text.charCodeAt(this.at) <= 0x20) this.at++;
    return this.at > start;
  }

  private until(end: string, what: string): string {
    const start = this.at;
    const index = this.text.indexOf(end, start);
    if (index < 0) this.fail(`${what} that is not closed`);
    this.at = index + end.length;
    return this.text.slice(start, index);
  }

  private sees(expected: string): boolean {
    return this.text.startsWith(expected, this.at);
  }

  private takes(expected: string): boolean {
    const seen = this.sees(expected);
    if (seen) this.at += expected.length;
    return seen;
  }

  private fail(fault: string, limit?: string): never {
    throw new XmlError(`the XML has ${fault} (line ${this.text.slice(0, this.at).split('\n').length})`, limit);
  }
}

function scopeWithin(outer: Scope, attributes: ReadonlyMap<string, string>): Scope {
  let prefixes: Map<string, string> | undefined;
  for (const [name, value] of attributes) {
    if (isDeclaration(name)) (prefixes ??= new Map()).set(name.slice('xmlns:'.length), value);
  }
  return prefixes ? { prefixes, outer } : outer;
}

function isDeclaration(name: string): boolean {
  return name === 'xmlns' || name.startsWith('xmlns:');
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}
