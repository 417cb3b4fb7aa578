/** On unless a user's `deny` names them. */
export const ordinaryRights = [
  'prearranged-call',
  'chat-call',
  'broadcast-call',
  'private-call',
  'receive-private-call',
  'first-to-answer',
  'automatic-commencement',
  'manual-commencement',
  'pre-established-session',
  'emergency-call',
  'emergency-private-call',
  'imminent-peril-call',
  'emergency-alert',
  'cancel-own-emergency',
  'short-data',
  'share-location',
  'call-back',
] as const;

/** Off unless a user's `allow` names them. */
export const privileges = [
  'force-auto-answer',
  'cancel-any-emergency',
  'non-acknowledged-users',
  'request-location',
  'affiliate-others',
] as const;

export type Right = (typeof ordinaryRights)[number] | (typeof privileges)[number];

/** On unless a group's `deny` names them. */
export const groupRights = [
  'emergency-call',
  'imminent-peril-call',
  'emergency-alert',
  'conference-state',
  'short-data',
] as const;

export type GroupRight = (typeof groupRights)[number];

export interface Rights {
  readonly allow: readonly Right[];
  readonly deny: readonly Right[];
}

export function may(user: Rights, right: Right): boolean {
  if (user.deny.includes(right)) return false;
  return user.allow.includes(right) || !(privileges as readonly Right[]).includes(right);
}
