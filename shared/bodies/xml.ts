/** All XML is read and written through these exports. */
export { child, children, type XmlElement, XmlError } from './xml-element.ts';
export { readXml } from './xml-reader.ts';
export { element, type Markup, writeXml } from './xml-writer.ts';
