import type { Identity } from '../sip/identity.ts';

/**
 * Names a group key (GMK). The key itself is derived from the seed and the key server's master secret, so no actor,
 * row or bus message ever holds it.
 */
export interface KeySeed {
  readonly id: number;
  readonly seed: string;
}

/** Times are milliseconds since 1970, on whole seconds. */
export interface GroupKey extends KeySeed {
  readonly activatesAt: number;
  readonly expiresAt: number;
}

export interface GroupKeys {
  /** Newest first. An older one is listed until its successor has taken over. */
  readonly current: readonly GroupKey[];
  /** The next key, which is encrypted to each member ahead of time and given to none. */
  readonly spare: KeySeed;
}

export const keyOrderTopic = 'group-key-orders';

/** A user's actor asks the key server for the I_MESSAGEs of a group's keys, and asks again if no answer comes. */
export interface KeyOrder extends GroupKeys {
  readonly user: Identity;
  readonly group: Identity;
  /** The group server's identity, which signs them. */
  readonly signer: string;
}

export interface WrappedKeys {
  readonly type: 'wrapped-keys';
  readonly group: Identity;
  /** Each I_MESSAGE is in base64. */
  readonly messages: readonly { readonly id: number; readonly mikey: string }[];
}

/** A device of this user has been reported lost, with the keys that it held. */
export interface KeysExposed {
  readonly type: 'keys-exposed';
  readonly group: Identity;
  readonly user: Identity;
}

/** The recorder asks a group for the keys that a talk burst names. */
export interface FindRecordingKeys {
  readonly type: 'find-recording-keys';
  readonly group: Identity;
  readonly ids: readonly number[];
}

export interface RecordingKeys {
  /** Only those that were in use while the recorder was entitled. */
  readonly seeds: readonly KeySeed[];
  /** The temporary groups that it is part of, under whose keys its members may have talked. */
  readonly patches: readonly Identity[];
}

export interface GroupKeyChanged {
  readonly type: 'group-key-changed';
  readonly group: Identity;
  readonly cause: 'first' | 'period' | 'member-removed' | 'device-lost' | 'recorder-removed';
  /** The member who was removed, or whose device was lost. */
  readonly user?: Identity;
}
