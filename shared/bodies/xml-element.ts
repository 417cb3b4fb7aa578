export interface XmlElement {
  /** Without its prefix. */
  readonly name: string;
  /** Empty if there is none. */
  readonly namespace: string;
  /** By name without prefix. Namespace declarations are not among them. */
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: readonly XmlElement[];
  /** The element's own character data, without the white space around it. */
  readonly text: string;
}

/** XML that is not well-formed, or is not the document expected. The message never repeats the input. */
export class XmlError extends Error {
  override readonly name: string = 'XmlError';
  /** The limit that was passed, as counted in `mcptt_limit_refusals_total`. */
  readonly limit: string | undefined;

  constructor(cause: string, limit?: string) {
    super(cause);
    this.limit = limit;
  }
}

/** The first child of this name; of any namespace unless one is given. */
export function child(parent: XmlElement | undefined, name: string, namespace?: string): XmlElement | undefined {
  return parent?.children.find((candidate) => matches(candidate, name, namespace));
}

export function children(parent: XmlElement | undefined, name: string, namespace?: string): XmlElement[] {
  return parent?.children.filter((candidate) => matches(candidate, name, namespace)) ?? [];
}

function matches(candidate: XmlElement, name: string, namespace = candidate.namespace): boolean {
  return candidate.name === name && candidate.namespace === namespace;
}
