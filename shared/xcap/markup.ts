import type { Directory } from '../actor/directory.ts';
import { element, type Markup } from '../bodies/xml.ts';
import type { Config } from '../config/config.ts';

/** What documents are written from. An actor's turn and a node's context are both one. */
export interface DocumentSource {
  readonly config: Config;
  readonly directory: Directory;
}

export const commonPolicy = 'urn:ietf:params:xml:ns:common-policy';

/** An element for each value that is there, in the order given. */
export function fields(values: Readonly<Record<string, string | number | boolean | undefined>>): Markup[] {
  return Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : element(name, {}, value)));
}

export function xsDuration(milliseconds: number): string {
  return `PT${milliseconds / 1000}S`;
}
