import { hash } from 'node:crypto';
import type { AudioStream, Direction, FloorParameters, SessionDescription } from './description.ts';

/** RFC 3264 6.1. Undefined stands for sendrecv, which needs no attribute. */
export function answeredDirection(offered: Direction | undefined): Direction | undefined {
  if (offered === 'sendonly') return 'recvonly';
  if (offered === 'recvonly') return 'sendonly';
  return offered === 'inactive' ? offered : undefined;
}

/** Whether the side that wrote this stream wants no speech for now. */
export function isOnHold({ direction }: Pick<AudioStream, 'direction'>): boolean {
  return direction === 'sendonly' || direction === 'inactive';
}

/** Where the side that wrote this stream takes RTCP (RFC 3550 11, RFC 3605). Undefined if it wants none. */
export function rtcpPortOf({ port, rtcpPort = port + 1 }: AudioStream): number | undefined {
  return rtcpPort === 0 || rtcpPort > 65535 ? undefined : rtcpPort;
}

export function withFloorParameters(description: SessionDescription, change: FloorParameters): SessionDescription {
  const { floor } = description;
  return floor
    ? { ...{}, ...description, floor: { ...{}, ...floor, parameters: { ...{}, ...floor.parameters, ...change } } }
    : description;
}

/** An implicit floor request and its grant hold for one exchange only. */
export function withoutFloorRequest(description: SessionDescription): SessionDescription {
  return withFloorParameters(description, { implicitRequest: undefined, granted: undefined });
}

function comparable(description: SessionDescription): string {
  return JSON.stringify({ ...{}, ...withoutFloorRequest(description), origin: undefined });
}

/** Whether two descriptions differ at most in their origin and an implicit floor request. */
export function sameMedia(one: SessionDescription | undefined, other: SessionDescription | undefined): boolean {
  return (one && comparable(one)) === (other && comparable(other));
}

/** A short value that is equal for descriptions with the same media, to store in place of one. */
export function mediaDigest(description: SessionDescription): string {
  return hash('sha256', comparable(description), 'base64').slice(0, 16);
}
