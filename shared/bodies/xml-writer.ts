import { escapeText } from './xml-text.ts';

/** XML that `element` wrote. A plain string is always text, so no value can turn into markup. */
export interface Markup {
  readonly xml: string;
}

type Text = string | number | boolean;
type Content = Text | Markup | undefined | readonly Content[];

/** Names are the caller's constants; values are escaped. An undefined attribute or piece of content is left out. */
export function element(
  name: string,
  attributes: Readonly<Record<string, Text | undefined>> = {},
  ...content: readonly Content[]
): Markup {
  let tag = name;
  for (const key in attributes) {
    const value = attributes[key];
    if (value !== undefined) tag += ` ${key}="${escapeText(String(value))}"`;
  }
  const inner = serialise(content);
  return { xml: inner === '' ? `<${tag}/>` : `<${tag}>${inner}</${name}>` };
}

export function writeXml(root: Markup): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\r\n${root.xml}`;
}

function serialise(content: Content): string {
  if (content === undefined) return '';
  if (typeof content !== 'object') return escapeText(String(content));
  if ('xml' in content) return content.xml;
  let xml = '';
  for (const piece of content) xml += serialise(piece);
  return xml;
}
