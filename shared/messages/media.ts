import type { Relatch } from '../rtp/latch.ts';
import type { Ice } from '../sdp/description.ts';
import type { SpeechFormat } from '../sdp/speech.ts';
import type { Identity } from '../sip/identity.ts';
import type { EventSubject } from './event-subject.ts';

export type CallPriority = 'normal' | 'imminent-peril' | 'emergency';

/** How many more participants a media node can take, by its ports, its file descriptors and its packet rate. */
export interface MediaRoom {
  /** Before a large call had better spread to another node. */
  readonly preferred: number;
  readonly normal: number;
  /** With the reserve for emergency and imminent peril calls. */
  readonly urgent: number;
}

/** Our side of an endpoint. */
export interface Ports {
  readonly address: string;
  /** The same ports over IPv6, on a node that serves both versions. */
  readonly address6?: string;
  readonly audio: number;
  readonly floor: number;
}

export interface RemoteStream {
  readonly address: string;
  readonly port: number;
  readonly iceUfrag?: string;
}

/** The far side of an endpoint, from its SDP. */
export interface Remote {
  readonly audio: RemoteStream;
  /** Absent: with floor control it listens only. */
  readonly floor?: RemoteStream;
  /** Where its signalling came from. Packets may latch from this address or from the SDP's, and no other. */
  readonly source: string;
  readonly relatch?: Relatch;
  /** Another call of this system, and so possibly ports of the same node. */
  readonly internal?: boolean;
  /** What we send it. */
  readonly format: SpeechFormat;
  /** What it may send us besides: the formats of our offer. Where a number is in both, these hold. */
  readonly offered?: readonly SpeechFormat[];
  /** The AMR-WB modes that it takes, if not all. */
  readonly modes?: readonly number[];
  /** By its ptime and maxptime. Default: 1. */
  readonly framesPerPacket?: number;
  /** Its speech is SRTP. */
  readonly secure?: boolean;
  /** Absent: it is sent no RTCP. */
  readonly rtcpPort?: number;
  /** Its CSK, as `encodeClientKey` writes it. Floor control and MCPC are then SRTCP, both ways. */
  readonly floorKey?: string;
  /** mc_floor_ssrc: the SSRC that it wants in the control packets that we send. */
  readonly floorSsrc?: number;
  /** On hold: send it no speech. */
  readonly deaf?: boolean;
}

/** The endpoint of a pre-established session, which may be on another node than the conference. */
export interface Attachment {
  readonly node: string;
  readonly endpoint: string;
}

export interface ConferenceRules {
  /**
   * `controlling` arbitrates. `open` has no floor control: each side hears the other. `non-controlling` relays
   * floor control to the upstream participant with Track Info, and fans out. `relay` passes all between two participants.
   */
  readonly mode: 'controlling' | 'open' | 'non-controlling' | 'relay';
  readonly priority: CallPriority;
  /** Only the initiator talks. */
  readonly broadcast?: boolean;
  readonly temporaryGroup?: boolean;
  readonly audioCutIn?: boolean;
  /** End-to-end SRTP: packets pass untouched. */
  readonly encrypted?: boolean;
  /** Talk bursts go to the history with their speech. */
  readonly record?: boolean;
  /** Invitations are out: a sole participant may have the floor, and speech is kept for those who join with `catchUp`. */
  readonly buffering?: boolean;
  /** Participants may share ports. The owner sends new SDP to one whose ports a later `reserved` changes. */
  readonly sharePorts?: boolean;
  /** Of a chat call, which grows one by one: its group's size, so that even the first to join may share ports. */
  readonly expectedSize?: number;
  /** T4 in milliseconds. Absent: not run. */
  readonly hangTime?: number;
}

export interface Participant {
  /** Unique to this leg. It is the `call` of the endpoint commands too. */
  readonly id: string;
  /** `non-controlling` stands for many users, told apart by Track Info. `upstream` is the controlling function. */
  readonly role: 'user' | 'non-controlling' | 'upstream';
  readonly user: Identity;
  /** Floor messages do not name this user. */
  readonly privacy?: boolean;
  /** `node` has its ports, by a `reserve` command. Default: the conference's node. */
  readonly path: { readonly remote: Remote; readonly node?: string } | { readonly attachment: Attachment };
  readonly queueing?: boolean;
  /** The negotiated cap on its floor priority. */
  readonly maxPriority: number;
  readonly receiveOnly?: boolean;
  readonly initiator?: boolean;
  /** Its requests outrank those of a lower call priority, and pre-empt them. */
  readonly priority?: CallPriority;
}

/** Every command is idempotent. Conferences and endpoints belong to the actor that opened them. */
export type MediaCommand =
  /**
   * `open` creates the conference or replaces its rules, and takes ports for these participants. Any: reports `reserved`.
   * `reserve` only takes the ports, for a conference that is on another node.
   */
  | {
      readonly type: 'open' | 'reserve';
      readonly conference: string;
      readonly rules: ConferenceRules;
      readonly reserve: readonly string[];
      /** Those of them that must not share ports. */
      readonly exclusive?: readonly string[];
      /** What the conference's events say of the call. `user` is its initiator. */
      readonly subject?: EventSubject;
    }
  /** Adds or updates a participant. A remote path uses its reserved ports, or takes some; an attachment frees them. */
  | {
      readonly type: 'join';
      readonly conference: string;
      readonly participant: Participant;
      /** An implicit floor request. With `in-answer`, a grant is reported in `joined` and no Floor Granted is sent. */
      readonly request?: 'implicit' | 'in-answer';
      /** It hears the call's first talk burst from its start, if the buffer still has that. */
      readonly catchUp?: boolean;
      /** A non-controlling function whose talker is about to ask for the floor: keep the floor free for it. */
      readonly handover?: boolean;
      /** It has just taken new ports of ours, and has missed what was sent from them before. */
      readonly resendState?: boolean;
      /** Report `joined`. */
      readonly report?: boolean;
    }
  /** Removes a participant, or frees its reserved ports. */
  | { readonly type: 'leave'; readonly conference: string; readonly participant: string }
  | { readonly type: 'close'; readonly conference: string }
  /** Creates or updates a pre-established session's endpoint. Reports `endpoint-opened`. */
  | { readonly type: 'open-endpoint'; readonly endpoint: string; readonly remote?: Remote }
  /** MCPC Connect, repeated under T55. Reports `connect-outcome`. */
  | { readonly type: 'connect'; readonly endpoint: string; readonly call: string; readonly connect: Connect }
  /** Detaches the endpoint from this call and stops T55. With `disconnect`, sends MCPC Disconnect under T56. */
  | { readonly type: 'end-call'; readonly endpoint: string; readonly call: string; readonly disconnect?: Disconnect }
  | { readonly type: 'close-endpoint'; readonly endpoint: string };

export interface Disconnect {
  readonly sessionType: 'private' | 'prearranged' | 'chat' | 'none';
  readonly sessionUri: string;
  /** TS 24.380 8.3.3, Reason Cause. */
  readonly cause?: number;
  readonly warning?: string;
}

export interface Connect extends Omit<Disconnect, 'cause'> {
  readonly group?: Identity;
  readonly invitingUser?: Identity;
  /** Who answered a first-to-answer call. */
  readonly invitedUser?: Identity;
  readonly answerState?: 'confirmed' | 'unconfirmed';
  /** m-line numbers from 1; control 0 means no floor control. */
  readonly streams?: { readonly audio: number; readonly control: number };
  /** The PCK I_MESSAGE, in base64. */
  readonly mikey?: string;
}

/** `node` tells an event of the present media node from a late one of the node that a call has left. */
export type MediaEvent = { readonly type: 'media'; readonly node: string } & (ConferenceEvent | EndpointEvent);

export type ConferenceEvent = { readonly conference: string } & (
  | { readonly event: 'reserved'; readonly ports: Readonly<Record<string, Ports>> }
  /** `ports` is absent for an attachment. `talking`: an upstream participant found a local user with the floor. */
  | {
      readonly event: 'joined';
      readonly participant: string;
      readonly ports?: Ports;
      readonly granted: boolean;
      readonly talking?: boolean;
    }
  /** These participants cannot be in the call. `full`: because this node has no room, which another may have. */
  | {
      readonly event: 'failed';
      readonly participants: readonly string[];
      readonly reason: string;
      readonly full?: boolean;
      /** The node that cannot serve them, if it is not this one. */
      readonly on?: string;
    }
  /** T4 expired, or the talk of a broadcast call has ended and been heard. */
  | { readonly event: 'inactive' }
  /** Sent now and then, so that an owner that has forgotten the conference closes it. */
  | { readonly event: 'audit' }
  /** The node is draining and nobody talks: a move would lose nothing. It is repeated while that holds. */
  | { readonly event: 'pause' }
);

export type EndpointEvent = { readonly endpoint: string } & (
  | {
      readonly event: 'endpoint-opened';
      readonly ports: Ports;
      readonly ice: { readonly audio: Ice; readonly floor: Ice };
    }
  | { readonly event: 'endpoint-failed'; readonly reason: string }
  /** The Acknowledge's Reason Code (0 is accepted), or `timeout` after C55. */
  | { readonly event: 'connect-outcome'; readonly call: string; readonly outcome: number | 'timeout' }
  /** A client that completed ICE has sent nothing at all for `media.consentTimeout`. */
  | { readonly event: 'endpoint-silent' }
  | { readonly event: 'endpoint-audit' }
  | { readonly event: 'endpoint-pause' }
);

/** What each media node answers on the `floors` topic. Users who asked for privacy are named: this is for operators. */
export interface FloorReport {
  readonly conference: string;
  readonly talker?: Identity;
  readonly queue: readonly Identity[];
}
