/** An SDP offer or answer, reduced to what MCPTT uses (TS 24.379 6.2.1; TS 24.380 clauses 12 and 14). */
export interface SessionDescription {
  readonly origin?: { readonly id: string; readonly version: number };
  readonly audio?: AudioStream;
  /** Absent, or refused with port 0: no floor control. */
  readonly floor?: FloorStream;
  /** The m-lines in order, which an answer repeats. Absent means audio, then floor. */
  readonly layout?: readonly ('audio' | 'floor' | RefusedLine)[];
  /** The base64 MIKEY message of a=key-mgmt, from session or media level. */
  readonly mikey?: string;
  readonly iceLite?: boolean;
  /** Never written: an address of the other IP version at which the same ports are reached. */
  readonly otherAddress?: string;
}

/** An m-line that is not ours, or had port 0. It is written with port 0. */
export interface RefusedLine {
  readonly media: string;
  readonly protocol: string;
  readonly format: string;
}

export interface Stream {
  readonly address: string;
  readonly port: number;
  readonly ice?: Ice;
}

export type Direction = 'sendrecv' | 'sendonly' | 'recvonly' | 'inactive';

export interface AudioStream extends Stream {
  /** RTP/SAVP in place of RTP/AVP. */
  readonly secure?: boolean;
  readonly direction?: Direction;
  readonly codecs: readonly Codec[];
  /** Milliseconds of speech that this side wants in a packet, if not 20, and the most that it takes. */
  readonly ptime?: number;
  readonly maxptime?: number;
  /** a=rtcp. Absent: the next port up. 0: this side has turned RTCP off (RFC 3556 2). */
  readonly rtcpPort?: number;
}

export interface Codec {
  readonly payloadType: number;
  /** Upper case: AMR-WB, PCMU, TELEPHONE-EVENT. */
  readonly name: string;
  readonly clockRate: number;
  readonly channels?: number;
  readonly fmtp?: string;
}

export interface FloorStream extends Stream {
  /** How the m-line was spelt, if not `udp MCPTT`. An answer repeats it. */
  readonly spelling?: { readonly protocol: string; readonly format: string };
  readonly parameters: FloorParameters;
}

/** The mc_ parameters of a=fmtp:MCPTT. */
export interface FloorParameters {
  readonly queueing?: boolean;
  readonly priority?: number;
  readonly granted?: boolean;
  readonly implicitRequest?: boolean;
  readonly ssrc?: number;
  readonly floorSsrc?: number;
  readonly noFloorControl?: boolean;
}

export interface Ice {
  readonly ufrag: string;
  readonly password: string;
  readonly candidates: readonly Candidate[];
}

export interface Candidate {
  readonly foundation: string;
  readonly component: number;
  readonly priority: number;
  readonly address: string;
  readonly port: number;
  readonly type: 'host' | 'srflx' | 'prflx' | 'relay';
}
