import type { Identity } from '../sip/identity.ts';
import type { EventSubject } from './event-subject.ts';
import type { CallPriority } from './media.ts';

export type PresenceEvent = EventSubject &
  (
    | { readonly type: 'registered'; readonly client: string; readonly address: string }
    | { readonly type: 'deregistered'; readonly client: string; readonly cause: DeregistrationCause }
    /** The user's first client has affiliated to the group, or its last has left. */
    | { readonly type: 'affiliated' | 'deaffiliated' }
  );

export type DeregistrationCause = 'request' | 'expired' | 'replaced' | 'removed';

export type FloorEvent = EventSubject & (TalkBurst | { readonly type: 'floor-denied'; readonly cause?: number });

/** Emitted when the burst has ended, with the time at which it began. */
export interface TalkBurst {
  readonly type: 'talk';
  readonly milliseconds: number;
  readonly priority?: Exclude<CallPriority, 'normal'>;
  /** End to end. It has speech, as SRTP, only in a group that has entitled the recorder. */
  readonly encrypted?: boolean;
  /** Of a call that a partner controls. Each of our participants has a call of its own, which reports the same burst. */
  readonly relayed?: boolean;
  /** If the call is recorded: the RTP packets, as shared/rtp/packet-log.ts writes them. */
  readonly speech?: Uint8Array;
}

export type DirectoryEvent = EventSubject & { readonly by: string } & (
    | {
        readonly type: 'directory-changed';
        readonly how: 'created' | 'updated' | 'removed';
        /** The names of the keys that differ, never their values. */
        readonly keys: readonly string[];
        /** Of a group: the members that came and went. */
        readonly added?: readonly Identity[];
        readonly removed?: readonly Identity[];
      }
    /** A change of many entries, which are not all listed one by one. */
    | { readonly type: 'directory-imported'; readonly entries: number; readonly listed: number }
    | { readonly type: 'patch-started' | 'patch-changed' | 'patch-ended' }
  );

/** What people did with the history. `user` is whoever did it. */
export type AuditEvent = EventSubject & { readonly by: string } & (
    | { readonly type: 'recording-played'; readonly event: string; readonly talker?: string; readonly spokenAt: number }
    | { readonly type: 'history-exported'; readonly from: number; readonly to: number; readonly person?: string }
    | {
        readonly type: 'hold-placed' | 'hold-lifted';
        readonly hold: string;
        readonly from: number;
        readonly to: number;
        readonly person?: string;
        readonly reason: string;
      }
  );
