import { XMLParser } from 'fast-xml-parser';
import { type XmlElement, XmlError } from './xml-element.ts';
import { requireWellFormed } from './xml-guard.ts';
import { decodeDocument, unescapeText } from './xml-text.ts';

/** Values stay text as written. References are resolved here, since the parser lets unknown entities pass. */
const parser = new XMLParser({
  preserveOrder: true,
  ignoreAttributes: false,
  attributeNamePrefix: '@',
  cdataPropName: '#cdata',
  parseTagValue: false,
  trimValues: false,
  processEntities: false,
  jPath: false,
});

/** One key names the node: an element with its content, or `#text` or `#cdata`. Attributes are under `:@`. */
type ParsedNode = Readonly<Record<string, readonly ParsedNode[]>> & {
  readonly '#text'?: string;
  readonly ':@'?: Readonly<Record<string, string>>;
};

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
  const found = toElement(parse(requireWellFormed(decodeDocument(source))), documentScope);
  if (root !== undefined && found.name !== root) throw new XmlError(`the root element is not ${root}`);
  return found;
}

function parse(wellFormed: string): ParsedNode {
  try {
    return (parser.parse(wellFormed) as [ParsedNode])[0];
  } catch {
    // The parser refuses the element names __proto__, constructor and prototype. Its message would quote the input.
    throw new XmlError('the XML has an element with a reserved name');
  }
}

function toElement(node: ParsedNode, outer: Scope): XmlElement {
  const [tag = ''] = Object.keys(node);
  const written = Object.entries(node[':@'] ?? {}).map(
    ([name, value]) => [name.slice(1), unescapeText(value.replace(/[\t\n]/g, ' '))] as const,
  );
  const declared = written.filter(([name]) => isDeclaration(name));
  const scope =
    declared.length === 0
      ? outer
      : { outer, prefixes: new Map(declared.map(([name, value]) => [name.slice('xmlns:'.length), value])) };

  const attributes = new Map<string, string>();
  for (const [name, value] of written) {
    if (isDeclaration(name)) continue;
    const local = localName(name);
    if (local !== name) namespaceOf(name, scope);
    if (local === name || !attributes.has(local)) attributes.set(local, value);
  }

  const children: XmlElement[] = [];
  let text = '';
  for (const content of node[tag] ?? []) {
    if (content['#text'] !== undefined) text += unescapeText(content['#text']);
    else if (content['#cdata']) text += content['#cdata'][0]?.['#text'] ?? '';
    else children.push(toElement(content, scope));
  }
  return { name: localName(tag), namespace: namespaceOf(tag, scope), attributes, children, text: text.trim() };
}

function namespaceOf(name: string, innermost: Scope): string {
  const prefix = name.slice(0, Math.max(name.indexOf(':'), 0));
  for (let scope: Scope | undefined = innermost; scope; scope = scope.outer) {
    const namespace = scope.prefixes.get(prefix);
    if (namespace !== undefined) return namespace;
  }
  throw new XmlError('the XML has a prefix that is not declared');
}

function isDeclaration(name: string): boolean {
  return name === 'xmlns' || name.startsWith('xmlns:');
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}
