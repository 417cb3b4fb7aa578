import type { XmlElement } from './xml-element.ts';
import { element, type Markup } from './xml-writer.ts';

/** An XML element that the platform does not read itself, as plain JSON. A procedure may read it or pass it on. */
export interface UnknownElement {
  readonly name: string;
  /** Absent: that of its parent. */
  readonly namespace?: string;
  readonly attributes?: Readonly<Record<string, string>>;
  readonly text?: string;
  readonly children?: readonly UnknownElement[];
}

/** Undefined if there are none. */
export function readUnknown(
  elements: readonly XmlElement[],
  parent: XmlElement | undefined,
): UnknownElement[] | undefined {
  if (elements.length === 0) return undefined;
  return elements.map((one) => ({
    name: one.name,
    namespace: one.namespace === parent?.namespace ? undefined : one.namespace,
    attributes: one.attributes.size > 0 ? Object.fromEntries(one.attributes) : undefined,
    text: one.text || undefined,
    children: readUnknown(one.children, one),
  }));
}

export function writeUnknown(elements: readonly UnknownElement[] = []): Markup[] {
  return elements.map(({ name, namespace, attributes, text, children }) =>
    element(name, { ...attributes, xmlns: namespace }, text, writeUnknown(children)),
  );
}

/** The value of the first element of this name, bare or in a wrapper such as mcpttString. */
export function valueNamed(elements: readonly UnknownElement[] | undefined, name: string): string | undefined {
  const found = elements?.find((one) => one.name === name);
  return found?.text ?? found?.children?.find(({ text }) => text !== undefined)?.text;
}
