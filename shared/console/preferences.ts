// What the platform keeps for each dispatcher, so that it follows them to another desk.

export const preferenceLimits = { pinned: 60, groups: 128, missed: 50 };

export interface MissedCall {
  /** Absent if the caller withheld their identity. */
  readonly caller?: string;
  readonly at: number;
}

export interface StoredPreferences {
  /** The groups whose tiles come first, in the dispatcher's order. */
  readonly pinned: readonly string[];
  /** Gains from 0 to 2: of all speech, and of single groups. */
  readonly volume: number;
  readonly volumes: Readonly<Record<string, number>>;
  readonly muted: readonly string[];
  /** When the newest message that was seen in each group was sent. */
  readonly seen: Readonly<Record<string, number>>;
  readonly missed: readonly MissedCall[];
}

export const defaultPreferences: StoredPreferences = {
  pinned: [],
  volume: 1,
  volumes: {},
  muted: [],
  seen: {},
  missed: [],
};

/** Replaces the fields in `change`, if any, and asks for all. They are those of `user` or, with none, the operator's. */
export interface PreferencesRequest {
  readonly type: 'preferences';
  readonly request: number;
  readonly user?: string;
  readonly change: Partial<StoredPreferences>;
}

/** `stored` lacks the fields that have never been set. With `fault`, it is absent. */
export interface PreferencesAnswer {
  readonly type: 'preferences';
  readonly request: number;
  readonly stored?: Partial<StoredPreferences>;
  readonly fault?: string;
}
