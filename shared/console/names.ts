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

/** How the log, the history and an acknowledgement name a person: two people may share a display name. */
export function personName({ id, name }: { readonly id: string; readonly name?: string }): string {
  return name ? `${name} (${id})` : id;
}

/** A `personName` as a screen shows it: without the id, if there is a display name. */
export function displayName(person: string): string {
  return person.replace(/ \((sips?|tel):\S+\)$/, '');
}
