import { element, type Markup } from '../../../shared/bodies/xml.ts';

export const commonPolicy = 'urn:ietf:params:xml:ns:common-policy';

/** An element for each value that is there, in the order given. */
export function fields(values: Readonly<Record<string, string | number | boolean | undefined>>): Markup[] {
  return Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : element(name, {}, value)));
}

export function xsDuration(milliseconds: number): string {
  return `PT${milliseconds / 1000}S`;
}
