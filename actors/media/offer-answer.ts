import type { Ports, Remote, RemoteStream } from '../../shared/messages/media.ts';
import type { Codec, Direction, FloorParameters, SessionDescription, Stream } from '../../shared/sdp/description.ts';
import { speechFormat } from '../../shared/sdp/speech.ts';

/** Our side of a leg's media. */
export interface LocalMedia {
  readonly ports: Ports;
  readonly codec: Codec;
  readonly secure?: boolean;
  readonly mikey?: string;
  /** Absent: no floor control. */
  readonly parameters?: FloorParameters;
}

const opposite: Partial<Record<Direction, Direction>> = {
  sendonly: 'recvonly',
  recvonly: 'sendonly',
  inactive: 'inactive',
};

/** An offer or answer (TS 24.379 6.3.3.1.1, 6.3.3.2.1) with the m-lines and spelling of the far side's last one. */
export function describeMedia(local: LocalMedia, remote?: SessionDescription): SessionDescription {
  const { ports, codec, secure, mikey, parameters } = local;
  const { address } = ports;
  const direction = remote?.audio?.direction && opposite[remote.audio.direction];
  const hasFloor = parameters !== undefined && (remote === undefined || remote.floor !== undefined);
  const refusedFloor = { media: 'application', protocol: 'udp', format: 'MCPTT', ...remote?.floor?.spelling };
  const layout = remote?.layout ?? (remote?.floor && (['audio', 'floor'] as const));
  return {
    audio: { address, port: ports.audio, secure, direction, codecs: [codec] },
    floor: hasFloor ? { address, port: ports.floor, spelling: remote?.floor?.spelling, parameters } : undefined,
    layout: hasFloor
      ? remote?.layout
      : layout?.map((inviteDialog) => (inviteDialog === 'floor' ? refusedFloor : inviteDialog)),
    mikey,
  };
}

export function remoteOf({ audio, floor }: SessionDescription, codec: Codec, source: string): Remote | undefined {
  const streamOf = ({ address, port, ice }: Stream): RemoteStream => ({ address, port, iceUfrag: ice?.ufrag });
  return (
    audio && {
      audio: streamOf(audio),
      floor: floor && streamOf(floor),
      source,
      format: speechFormat(codec),
      floorSsrc: floor?.parameters.floorSsrc,
      deaf: audio.direction === 'sendonly' || audio.direction === 'inactive',
    }
  );
}

export function withFloorParameters(description: SessionDescription, change: FloorParameters): SessionDescription {
  const { floor } = description;
  return floor ? { ...description, floor: { ...floor, parameters: { ...floor.parameters, ...change } } } : description;
}

/** An implicit floor request and its grant hold for one exchange only. */
export function withoutFloorRequest(description: SessionDescription): SessionDescription {
  return withFloorParameters(description, { implicitRequest: undefined, granted: undefined });
}

export function sameMedia(one: SessionDescription | undefined, other: SessionDescription | undefined): boolean {
  const essence = (description?: SessionDescription): string | undefined =>
    description && JSON.stringify({ ...withoutFloorRequest(description), origin: undefined });
  return essence(one) === essence(other);
}
