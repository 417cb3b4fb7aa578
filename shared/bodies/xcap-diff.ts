import { children, element, type Markup, readXml, writeXml, type XmlElement } from './xml.ts';

export const xcapDiffType = 'application/xcap-diff+xml';

/** With no `newTag`, the document is gone, or may no longer be read. */
export interface DocumentChange {
  readonly sel: string;
  readonly previousTag?: string;
  readonly newTag?: string;
}

/** A part of a document that travels in the notification. With no `content`, it is gone. */
export interface ElementChange<Content> {
  readonly sel: string;
  readonly content?: Content;
}

/** RFC 5874, without patches: the subscriber fetches a document that has changed. */
export interface XcapDiff<Content> {
  readonly root: string;
  readonly documents: readonly DocumentChange[];
  readonly elements: readonly ElementChange<Content>[];
}

export function writeXcapDiff({ root, documents, elements }: XcapDiff<Markup>): string {
  return writeXml(
    element(
      'xcap-diff',
      { xmlns: 'urn:ietf:params:xml:ns:xcap-diff', 'xcap-root': root },
      documents.map(({ sel, previousTag, newTag }) =>
        element('document', { sel, 'previous-etag': previousTag, 'new-etag': newTag }),
      ),
      elements.map(({ sel, content }) => element('element', { sel, exists: content ? undefined : false }, content)),
    ),
  );
}

/** Throws XmlError. */
export function readXcapDiff(body: Buffer | string): XcapDiff<XmlElement> {
  const diff = readXml(body, 'xcap-diff');
  return {
    root: diff.attributes.get('xcap-root') ?? '',
    documents: children(diff, 'document').map(({ attributes }) => ({
      sel: attributes.get('sel') ?? '',
      previousTag: attributes.get('previous-etag'),
      newTag: attributes.get('new-etag'),
    })),
    elements: children(diff, 'element').map((one) => ({
      sel: one.attributes.get('sel') ?? '',
      content: one.children[0],
    })),
  };
}
