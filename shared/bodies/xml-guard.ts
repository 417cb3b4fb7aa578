// fast-xml-parser builds a tree from almost any text: two roots, tags that do not match, a DOCTYPE with entities.
// This check runs first, so that the parser sees only well-formed XML.
import { XmlError } from './xml-element.ts';

const maxDepth = 32;

/** Letters beyond ASCII, without those that JavaScript, and so the parser, takes for white space. */
const letters = '\\u00c0-\\u167f\\u1681-\\u1fff\\u2070-\\u2fef\\u3001-\\ufefe\\uff00-\\ufffd';
const namePart = `[A-Za-z_${letters}][\\w.\\u00b7${letters}-]*`;
const name = `${namePart}(?::${namePart})?`;
const space = '[ \\t\\n]';
const attribute = `${space}+(${name})${space}*=${space}*(?:"[^<"]*"|'[^<']*')`;
const attributes = new RegExp(attribute, 'g');

/** The XML declaration passes as a processing instruction, so white space may precede it. */
const ignored = new RegExp(`<!--(?:[^-]|-(?!-))*-->|<\\?[A-Za-z_${letters}][^]*?\\?>`, 'y');
const startTag = new RegExp(`<(${name})((?:${attribute})*)${space}*/?>`, 'y');
const endTag = new RegExp(`</(${name})${space}*>`, 'y');
const characters = /[^<]+|<!\[CDATA\[[^]*?\]\]>/y;

/** What to call markup that is none of the above. The first match counts. */
const tagSoFar = `<${name}(?:${attribute})*${space}+${name}${space}*`;
const faults = Object.entries({
  'an end tag that does not match': '</',
  'a CDATA section that is not closed': '<!\\[CDATA\\[',
  'two hyphens inside a comment': '<!--[^]*?--',
  'a comment that is not closed': '<!--',
  'a declaration inside an element': '<!',
  'a malformed processing instruction': '<\\?',
  'a malformed name': `<(?!${name})`,
  'a < in an attribute value': `${tagSoFar}=${space}*(?:"[^"<]*<|'[^'<]*<)`,
  'an attribute value that is not closed': `${tagSoFar}=${space}*(?:"[^"]*$|'[^']*$)`,
  'an attribute value with no quotes': `${tagSoFar}=${space}*[^"' \\t\\n]`,
  'an attribute with no value': `${tagSoFar}(?:/?>|$)`,
}).map(([fault, pattern]) => ({ fault, pattern: new RegExp(pattern, 'y') }));

/** Returns the root element's text, without comments and processing instructions. Throws XmlError. */
export function requireWellFormed(text: string): string {
  const open: string[] = [];
  let root = '';
  let at = text.startsWith('\ufeff') ? 1 : 0;
  const match = (pattern: RegExp): RegExpExecArray | null => ((pattern.lastIndex = at), pattern.exec(text));
  const error = (fault: string, limit?: string): XmlError =>
    new XmlError(`the XML has ${fault} (line ${text.slice(0, at).split('\n').length})`, limit);

  for (let found; at < text.length; at += found[0].length) {
    if ((found = match(ignored) ?? (open.length === 0 ? match(/[ \t\n]+/y) : null))) {
      // An empty CDATA section keeps the text on either side apart, so that it cannot join into a reference.
      if (open.length > 0) root += '<![CDATA[]]>';
      continue;
    }
    if (open.length === 0) {
      if (root !== '') throw error('content after its root element');
      if (text.startsWith('<!DOCTYPE', at)) throw error('a DOCTYPE, which is not allowed', 'xml-doctype');
      if (!match(/<[^!/]/y)) throw error('no root element');
    }
    if ((found = match(startTag))) {
      if (open.length >= maxDepth) throw error(`over ${maxDepth} levels`, 'xml-depth');
      if (repeatsAttribute(found[2] ?? '')) throw error('an attribute twice');
      if (!found[0].endsWith('/>')) open.push(found[1] ?? '');
    } else if ((found = match(endTag))) {
      if (found[1] !== open.pop()) throw error('an end tag that does not match');
    } else if ((found = match(characters))) {
      if (text[at] !== '<' && found[0].includes(']]>')) throw error('the end of a CDATA section that was not opened');
    } else {
      throw error(faults.find(({ pattern }) => match(pattern))?.fault ?? 'a malformed tag');
    }
    root += found[0];
  }
  if (open.length > 0) throw error('an element that is not closed');
  if (root === '') throw error('no root element');
  return root;
}

function repeatsAttribute(written: string): boolean {
  if (written.indexOf('=') === written.lastIndexOf('=')) return false;
  const names = Array.from(written.matchAll(attributes), (found) => found[1]);
  return new Set(names).size < names.length;
}
