import type { ActorKind } from '../../messages/address.ts';

/** The actors that a core of format 1 has. It drops a message to any other kind. */
export const format1Kinds: readonly ActorKind[] = [
  'user',
  'group',
  'private-call',
  'pre-established',
  'partner',
  'relay',
];
