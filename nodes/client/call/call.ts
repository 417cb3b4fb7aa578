import type { EventEmitter } from 'node:events';
import type { Location, SessionType } from '../../../shared/bodies/documents.ts';
import type { Warning } from '../../../shared/sip-content/content.ts';
import type { ClientError } from '../api/errors.ts';
import type { Priority } from '../api/priority.ts';
import type { FloorEvent, FloorState } from '../floor/participant.ts';
import type { Speech } from '../media/speech.ts';

export interface CallOptions {
  /** End to end; every client needs `keys`. A call in an encrypted group is encrypted without it, and with it fails in any other. */
  readonly encrypted?: boolean;
  /** Default: `normal`. While `client.inEmergency` is set, every call is an emergency call. */
  readonly priority?: Priority;
  /** Raises an emergency alert along with an emergency call. */
  readonly alert?: boolean;
  readonly location?: Location;
  /** Other users are not told who this is. */
  readonly privacy?: boolean;
  /** The button is down already: the call also asks for the floor. */
  readonly press?: boolean;
  readonly floorPriority?: number;
  /** Leaves the pre-established session alone. */
  readonly onDemand?: boolean;
  /** Withdraws the call while it is being set up. */
  readonly signal?: AbortSignal;
  /** 180 or 183. A call over a pre-established session has none. */
  readonly onProgress?: (progress: { readonly status: number; readonly unconfirmed: boolean }) => void;
}

export interface GroupCallOptions extends CallOptions {
  /** Default: `prearranged`. */
  readonly type?: 'prearranged' | 'chat';
  /** Only the caller talks, once. */
  readonly broadcast?: boolean;
}

export interface PrivateCallOptions extends CallOptions {
  /** Without it, both talk at once. Default: true. */
  readonly floorControl?: boolean;
  /** How the callee is asked to answer. `forced` overrides the callee's setting, and takes a right. */
  readonly answerMode?: 'auto' | 'manual' | 'forced';
  /** The callee is marked as anonymous in the recipient list (RFC 5364). */
  readonly anonymize?: boolean;
}

export type UpgradeOptions = Pick<CallOptions, 'alert' | 'location' | 'press'>;

export interface CallEnd {
  /** `declined` is by this user; `cancelled` is by the caller, before an answer. */
  readonly reason: 'local' | 'remote' | 'declined' | 'cancelled' | 'failed';
  readonly error?: ClientError;
}

export interface CallEvents {
  active: [];
  speech: [speech: Speech];
  floor: [event: FloorEvent];
  priority: [priority: Priority];
  /** The call has moved to another media node. */
  moved: [];
  participants: [users: readonly string[]];
  ended: [end: CallEnd];
}

/** A frame is one AMR-WB frame in storage format: the header octet, then the speech octets. */
export type Frames = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

export interface Call extends EventEmitter<CallEvents> {
  readonly state: 'calling' | 'ringing' | 'active' | 'ended';
  readonly direction: 'outgoing' | 'incoming';
  readonly type: SessionType;
  readonly group: string | undefined;
  /** The user who called, or who was called in private. Absent under privacy. */
  readonly peer: string | undefined;
  readonly priority: Priority;
  readonly broadcast: boolean;
  readonly encrypted: boolean;
  readonly floorControl: boolean;
  readonly preEstablished: boolean;
  /** The AMR-WB modes (0 to 8) that this call's SDP allows, if it does not allow all. */
  readonly modes: readonly number[] | undefined;
  /** Of an incoming call: whether it waits for `answer()`. */
  readonly commencement: 'auto' | 'manual' | undefined;
  /** The server accepted the call before anybody had answered, and holds the first speech for them. */
  readonly unconfirmed: boolean;
  /** What came with the acceptance or later: 123 if the call was running already, 122 if members were left out. */
  readonly warnings: readonly Warning[];
  readonly floor: FloorState;
  /** The other user who has the floor. */
  readonly talker: string | undefined;
  /** Empty until `watchParticipants()`. */
  readonly participants: readonly string[];
  /** Never rejects. */
  readonly ended: Promise<CallEnd>;

  answer(): Promise<void>;
  /** Tells the caller that the user is being alerted. A manual call has done so already. */
  ring(): void;
  /** Default: 480 with warning 110. */
  decline(status?: number): void;
  /** Leaves, withdraws or declines the call. Never rejects. */
  hangUp(): Promise<void>;

  /** Resolves when the floor is granted, which may be after a wait in the queue. */
  press(options?: { readonly priority?: number }): Promise<void>;
  release(): void;
  /** Asks for a `queued` floor event with the present position. */
  askQueuePosition(): void;
  /** Sends one frame now. False without the floor. */
  send(frame: Uint8Array): boolean;
  /** Sends a frame every 20 ms until they run out or the floor is lost. Resolves with how many were sent. */
  play(frames: Frames, options?: { readonly signal?: AbortSignal }): Promise<number>;
  /** `press`, `play` and `release`. */
  talk(frames: Frames, options?: { readonly priority?: number; readonly signal?: AbortSignal }): Promise<number>;

  upgrade(priority: 'emergency' | 'imminent-peril', options?: UpgradeOptions): Promise<void>;
  downgrade(options?: { readonly cancelAlert?: boolean }): Promise<void>;
  /** Follows who is in a group call. Resolves with the first list. */
  watchParticipants(): Promise<readonly string[]>;
}
