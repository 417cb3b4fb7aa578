import { toClientId } from './client-id.ts';
import { affiliationNamespace, pidfNamespace } from './pidf.ts';
import { child, children, element, readXml, writeXml } from './xml.ts';

const tupleSelector = /tuple\s*\[\s*@id\s*=\s*(?:"([^"]*)"|'([^']*)')/;

/** The tuple that an RFC 4661 filter selects (TS 24.379 9.3.2); undefined for any other filter. Throws XmlError. */
export function readSimpleFilter(body: Buffer | string): string | undefined {
  const filters = children(readXml(body, 'filter-set'), 'filter');
  for (const { text } of filters.flatMap((filter) => children(child(filter, 'what'), 'include'))) {
    const [, doubleQuoted, singleQuoted] = tupleSelector.exec(text) ?? [];
    const clientId = toClientId(doubleQuoted ?? singleQuoted);
    if (clientId !== undefined) return clientId;
  }
  return undefined;
}

export function writeSimpleFilter(clientId: string): string {
  // An XPath 1.0 literal has no escapes, only a choice of quotes.
  const literal = clientId.includes('"') ? `'${clientId.replaceAll("'", '%27')}'` : `"${clientId}"`;
  const include = element('include', {}, `//pidf:presence/pidf:tuple[@id=${literal}]`);
  const bindings = [
    element('ns-binding', { prefix: 'pidf', urn: pidfNamespace }),
    element('ns-binding', { prefix: 'mcpttPI10', urn: affiliationNamespace }),
  ];
  return writeXml(
    element(
      'filter-set',
      { xmlns: 'urn:ietf:params:xml:ns:simple-filter' },
      element('ns-bindings', {}, bindings),
      element('filter', { id: 'client' }, element('what', {}, include)),
    ),
  );
}
