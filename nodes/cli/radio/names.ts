/** `fire` and `fire@example.org` both mean `sip:fire@example.org`. */
export function toUri(name: string, domain: string): string {
  if (/^(sips?|tel):/i.test(name)) return name;
  return name.includes('@') ? `sip:${name}` : `sip:${name}@${domain}`;
}

/** The shortest name that `toUri` reads back. */
export function toName(uri: string | undefined, domain: string): string {
  if (uri === undefined || uri.endsWith('@anonymous.invalid')) return 'somebody';
  const name = uri.replace(/^sip:/, '');
  return name.endsWith(`@${domain}`) ? name.slice(0, -domain.length - 1) : name;
}
