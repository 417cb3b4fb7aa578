declare const identity: unique symbol;

/** A user, group or service URI in its one canonical spelling, so that `===` compares identities. */
export type Identity = string & { readonly [identity]: true };

export const anonymous = 'sip:anonymous@anonymous.invalid' as Identity;

/** Floor Taken has one length octet for an identity. */
const maxLength = 255;
const sipUri =
  /^sips?:((?:[\w\-.!~*'()&=+$,/]|%[0-9a-f]{2})+)@([a-z0-9.-]+|\[[0-9a-f:.]+\])(?::\d{1,5})?(?:[;?]\S*)?$/i;
const telUri = /^tel:(\+?[\w\-.()*#]+)(?:;\S*)?$/i;

/** Drops the port, parameters and headers; undefined if the text is no sip:user@host or tel: URI. */
export function toIdentity(text: string | undefined): Identity | undefined {
  const canonical = text === undefined ? undefined : canonicalise(text.trim());
  return canonical !== undefined && canonical.length <= maxLength ? (canonical as Identity) : undefined;
}

function canonicalise(uri: string): string | undefined {
  const [, user, host] = sipUri.exec(uri) ?? [];
  if (user !== undefined && host !== undefined) return `sip:${unescapeUnreserved(user)}@${host.toLowerCase()}`;
  const number = telUri.exec(uri)?.[1];
  if (number === undefined) return undefined;
  const digits = number.startsWith('+') ? number.replace(/[-.()]/g, '') : number;
  return digits === '+' ? undefined : `tel:${digits}`;
}

/** RFC 3261 19.1.4: an escaped unreserved character equals the character. */
function unescapeUnreserved(user: string): string {
  if (!user.includes('%')) return user;
  return user.replace(/%[0-9a-f]{2}/gi, (escape) => {
    const character = String.fromCharCode(parseInt(escape.slice(1), 16));
    return /[\w\-.!~*'()]/.test(character) ? character : escape.toUpperCase();
  });
}

/** Undefined for a tel: URI, which always belongs to this system. */
export function domainOf(id: Identity): string | undefined {
  return id.startsWith('sip:') ? id.slice(id.lastIndexOf('@') + 1) : undefined;
}

export function userPartOf(id: Identity): string {
  return id.slice(4, id.startsWith('sip:') ? id.lastIndexOf('@') : undefined);
}
