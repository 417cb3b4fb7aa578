import type { Location } from './documents.ts';

// TS 23.032 6.1, 24 bits each. Latitude: a bit for south, then 2^23 steps to the pole.
// Longitude: 2^24 steps around the earth, in two's complement.
const half = 2 ** 23;
const latitudeStep = 90 / half;
const longitudeStep = 180 / half;

export const maxCoordinateCode = 2 * half - 1;

export function encodeLatitude(degrees: number): number {
  return Math.min(Math.floor(Math.abs(degrees) / latitudeStep), half - 1) + (degrees < 0 ? half : 0);
}

export function encodeLongitude(degrees: number): number {
  return Math.floor(degrees / longitudeStep) & maxCoordinateCode;
}

// A code stands for a range. Its middle encodes to the same code again, so relaying a location does not move it.
export function decodeLatitude(code: number): number {
  return rounded(((code % half) + 0.5) * (code < half ? latitudeStep : -latitudeStep));
}

export function decodeLongitude(code: number): number {
  return rounded(((code < half ? code : code - 2 * half) + 0.5) * longitudeStep);
}

function rounded(degrees: number): number {
  return Number(degrees.toFixed(6));
}

/** The six octets that floor control and short data carry: latitude, then longitude. */
export function encodePoint({ latitude, longitude }: Location): number[] {
  return [encodeLatitude(latitude), encodeLongitude(longitude)].flatMap((code) => [
    code >> 16,
    (code >> 8) & 0xff,
    code & 0xff,
  ]);
}

/** Undefined if there are fewer than six octets. */
export function decodePoint(octets: Uint8Array): Location | undefined {
  if (octets.length < 6) return undefined;
  const codeAt = (at: number): number => octets.subarray(at, at + 3).reduce((code, octet) => code * 256 + octet, 0);
  return { latitude: decodeLatitude(codeAt(0)), longitude: decodeLongitude(codeAt(3)) };
}

const earthRadius = 6_371_009;

/** The great-circle distance in metres, by the haversine formula. */
export function distanceBetween(one: Location, other: Location): number {
  const radians = (degrees: number): number => (degrees * Math.PI) / 180;
  const haversine = (degrees: number): number => Math.sin(radians(degrees) / 2) ** 2;
  const across = Math.cos(radians(one.latitude)) * Math.cos(radians(other.latitude));
  const sum = haversine(other.latitude - one.latitude) + across * haversine(other.longitude - one.longitude);
  return 2 * earthRadius * Math.asin(Math.sqrt(Math.min(1, sum)));
}
