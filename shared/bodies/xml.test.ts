import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { anyText, prose } from '../../test/fuzz/arbitraries.ts';
import { child, element, readXml, writeXml, XmlError } from './xml.ts';

const nested = (depth) => '<a>'.repeat(depth) + '</a>'.repeat(depth);

describe('reading XML', () => {
  it('resolves prefixes, references and CDATA, and skips comments', () => {
    const root = readXml(
      '<?xml version="1.0"?><!-- a --><p:a xmlns:p="urn:p" xmlns="urn:d" p:b = \'x&#10;&lt;\ty\'>' +
        '<c> 007 &#x1F692;<![CDATA[<&>]]><?pi?> </c><c xmlns=""/></p:a >\n',
    );
    expect(root).toMatchObject({ name: 'a', namespace: 'urn:p', attributes: new Map([['b', 'x\n< y']]) });
    expect(child(root, 'c', 'urn:d').text).toBe('007 \u{1F692}<&>');
    expect(child(root, 'c', '')).toBe(root.children[1]);
  });

  it('reads Latin-1 only where it is declared', () => {
    const declared = Buffer.from('<?xml version="1.0" encoding="ISO-8859-1"?><a>K\xf6ln</a>', 'latin1');
    expect(readXml(declared).text).toBe('Köln');
    expect(() => readXml(Buffer.from('<a>K\xf6ln</a>', 'latin1'))).toThrow('the XML is not UTF-8');
  });

  it('names the line of a fault, and not its text', () => {
    expect(() => readXml('<a>\r\n<secret>\r\n</a>')).toThrow(/^the XML has an end tag that does not match \(line 3\)$/);
  });

  it('does not join the text around a comment into a reference', () => {
    expect(() => readXml('<a>&am<!---->p;</a>')).toThrow('a bare ampersand');
  });

  it('refuses the element names that the parser reserves, and takes them as attribute names', () => {
    expect(() => readXml('<a><__proto__/></a>')).toThrow(new XmlError('the XML has an element with a reserved name'));
    expect(readXml('<a __proto__="1"/>').attributes).toEqual(new Map([['__proto__', '1']]));
  });

  it('refuses another root than the one asked for', () => {
    expect(() => readXml('<a/>', 'b')).toThrow(new XmlError('the root element is not b'));
  });

  it('takes 32 levels and refuses 33', () => {
    expect(readXml(nested(32)).name).toBe('a');
    expect(() => readXml(nested(33))).toThrow(new XmlError('the XML has over 32 levels (line 1)', 'xml-depth'));
  });

  it('refuses a DOCTYPE, so that no entity is ever expanded', () => {
    expect(() => readXml('<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>')).toThrow(
      new XmlError('the XML has a DOCTYPE, which is not allowed (line 1)', 'xml-doctype'),
    );
  });
});

describe('writing XML', () => {
  const write = (text) => writeXml(element('a', { b: text }, text));

  it('keeps text as it was, in content and in attributes', () => {
    const property = fc.property(prose, (text) => {
      expect(readXml(Buffer.from(write(text)))).toMatchObject({ text, attributes: new Map([['b', text]]) });
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it('makes markup of no text, even text that XML cannot hold', () => {
    const property = fc.property(anyText, (text) => {
      const { children, attributes } = readXml(Buffer.from(write(text)));
      expect([children, [...attributes.keys()]]).toEqual([[], ['b']]);
    });
    fc.assert(property, { seed: 2, numRuns: 300 });
  });
});
