import type { Turn } from '../../shared/actor/turn.ts';
import type { Config } from '../../shared/config/config.ts';
import { type Address, addressOf } from '../../shared/messages/address.ts';
import { domainOf, type Identity, toIdentity } from '../../shared/sip/identity.ts';

export type Partner = Config['partners'][number];

/** The partner system that a user or group belongs to; undefined if it is ours. */
export function partnerOf(turn: Turn, id: Identity): Partner | undefined {
  const { partners } = turn.config;
  if (partners.length === 0) return undefined;
  const domain = domainOf(id);
  return partners.find((partner) => partner.domain === domain);
}

/** The actor of a user or group. For a partner's, that is the actor which sends SIP to its system. */
export function actorFor<Kind extends 'user' | 'group'>(
  turn: Turn,
  kind: Kind,
  id: Identity,
): Address<Kind | 'partner'> {
  return addressOf(partnerOf(turn, id) ? 'partner' : kind, id);
}

export function serviceIdentity(domain: string): Identity {
  return `sip:mcptt@${domain}` as Identity;
}

/** Clients that are set up with the server's address name the service at that address. */
const serviceAtAddress = /^sip:mcptt@(?:[\d.]+|\[.*\])$/;

export function isService(turn: Turn, uri: string): boolean {
  const id = toIdentity(uri);
  if (id === undefined) return false;
  return (
    id === serviceIdentity(turn.config.domain) || turn.config.sip.services.includes(id) || serviceAtAddress.test(id)
  );
}

/** The token of a session identity that this system made, and the actor that it leads to. */
export function sessionNamedBy(turn: Turn, uri: string): { token: string; actor: Address } | undefined {
  const token = /^sips?:([0-9a-f]{32})@/i.exec(uri)?.[1];
  const actor = token === undefined ? undefined : turn.ownerOf(token);
  return token === undefined || actor === undefined ? undefined : { token, actor };
}
