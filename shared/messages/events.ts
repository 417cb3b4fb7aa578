import type { SessionType } from '../bodies/documents.ts';
import type { Identity } from '../sip/identity.ts';
import type { ReleaseCause } from './leg.ts';
import type { CallPriority } from './media.ts';

/**
 * Something that has happened, for metrics, the history, webhooks and the console. Whoever emits one does not know who
 * consumes it. Events name their subjects by the same three fields, so that any consumer can search them.
 */
export type PlatformEvent = CallEvent | EmergencyRaised;

export interface EventSubject {
  /** Who acted. */
  readonly user?: Identity;
  readonly group?: Identity;
  /** The call's id, as in the API. */
  readonly call?: string;
}

export type CallEvent = EventSubject &
  (
    | { readonly type: 'call-started'; readonly callType: SessionType; readonly priority: CallPriority }
    /** `milliseconds` have passed since the call started. */
    | { readonly type: 'call-answered'; readonly callType: SessionType; readonly milliseconds: number }
    | {
        readonly type: 'call-refused';
        readonly callType: SessionType | 'other';
        readonly status: number;
        /** The text of the Warning header. */
        readonly reason?: string;
      }
    | {
        readonly type: 'call-ended';
        readonly callType: SessionType;
        readonly cause: ReleaseCause;
        readonly milliseconds: number;
      }
    /** A call or a pre-established session has gone to another media node. */
    | { readonly type: 'call-moved' }
  );

export interface EmergencyRaised extends EventSubject {
  readonly type: 'emergency-raised';
  readonly kind: 'emergency' | 'imminent-peril' | 'alert';
}
