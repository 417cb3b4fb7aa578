/** `fire` and `fire@example.org` both mean `sip:fire@example.org`. */
export function fullName(name: string, domain: string): string {
  if (/^(sips?|tel):/i.test(name)) return name;
  return name.includes('@') ? `sip:${name}` : `sip:${name}@${domain}`;
}

/** The shortest name that `fullName` reads back. */
export function shortName(uri: string, domain: string): string {
  const name = uri.replace(/^sip:/, '');
  return name.endsWith(`@${domain}`) ? name.slice(0, -domain.length - 1) : name;
}
