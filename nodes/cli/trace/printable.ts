/** For untrusted text: control characters could drive the terminal, and format characters reorder the line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, '?');
}

/** JSON.stringify leaves the C1 controls, which a terminal obeys. */
export function printableJson(value: unknown): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value).replace(/[\p{Cc}\p{Cf}]/gu, (character) => character.replace(/[^]/g, escape));
}
