import type { Location } from '../../../shared/bodies/documents.ts';

export function writeDistance(metres: number): string {
  if (metres < 995) return `${metres < 100 ? Math.round(metres) : 10 * Math.round(metres / 10)} m`;
  return `${metres < 9950 ? Number((metres / 1000).toFixed(1)) : Math.round(metres / 1000)} km`;
}

/** The compass point at which `to` lies, seen from `from`. */
export function directionTo(from: Location, to: Location): string {
  const east = (((to.longitude - from.longitude + 540) % 360) - 180) * Math.cos((from.latitude * Math.PI) / 180);
  const eighths = Math.round((Math.atan2(east, to.latitude - from.latitude) * 4) / Math.PI);
  return ['N', 'NE', 'E', 'SE', 'S', 'SW', 'W', 'NW'].at(eighths) ?? '';
}

export function writePlace({ latitude, longitude }: Location): string {
  return `${latitude.toFixed(5)}, ${longitude.toFixed(5)}`;
}

/** The largest of 1, 2, 5, 10, 20 and so on, or of their tenths, that is at most `most`. */
export function roundStep(most: number): number {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
}
