import { hash } from 'node:crypto';
import type { Identity } from '../sip/identity.ts';

/** The position in this list is part of every token: add at the end only. */
export const actorKinds = [
  'user',
  'group',
  'private-call',
  'pre-established',
  'partner',
  'relay',
  'alarm',
  'inbox',
  'message-log',
] as const;
export type ActorKind = (typeof actorKinds)[number];

/** A kind and 20 hex digits, of which the first two are the shard. No user's text reaches a subject or a key. */
export type Address<Kind extends ActorKind = ActorKind> = `${Kind}.${string}`;

export type KindOf<Of extends Address> = Of extends Address<infer Kind> ? Kind : never;

export const keyLength = 20;

export function addressOf<Kind extends 'user' | 'group' | 'partner' | 'inbox' | 'message-log'>(
  kind: Kind,
  id: Identity,
): Address<Kind> {
  return `${kind}.${hash('sha256', id).slice(0, keyLength)}`;
}

export function kindOf(address: Address): ActorKind {
  return address.slice(0, -keyLength - 1) as ActorKind;
}

export function isKind<Kind extends ActorKind>(address: Address, ...kinds: Kind[]): address is Address<Kind> {
  return (kinds as ActorKind[]).includes(kindOf(address));
}

export function shardOf(address: Address): number {
  return parseInt(address.slice(-keyLength, -keyLength + 2), 16);
}
