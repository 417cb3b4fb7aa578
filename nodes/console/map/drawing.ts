import type { Map as LeafletMap, Point } from 'leaflet';
import type { Location } from '../../../shared/bodies/documents.ts';
import { writeAge } from '../parts/time.tsx';
import { roundStep } from './measures.ts';

export interface Marker {
  readonly id: string;
  readonly name: string;
  readonly location: Location;
  readonly accuracy?: number;
  /** In milliseconds. */
  readonly age: number;
  readonly status?: string;
  readonly kind: 'alarm' | 'current' | 'stale';
}

export interface Scene {
  readonly markers: readonly Marker[];
  readonly selected?: string;
  /** Where distances are measured from. */
  readonly origin?: Location;
  readonly showsGrid: boolean;
}

const colours = { alarm: '#ff4d5e', current: '#45d98c', stale: '#9aa9be' };
const [labelHeight, maxLabels, maxLabelLength] = [18, 150, 28];
const gridSpacing = 200;

/** Where a place is on the screen. The map repeats east and west, and the copy nearest to its centre counts. */
export function projection(map: LeafletMap): (location: Location) => Point {
  const centre = map.getCenter().lng;
  return ({ latitude, longitude }) =>
    map.latLngToContainerPoint([latitude, longitude + 360 * Math.round((centre - longitude) / 360)]);
}

export function metresPerPixel(map: LeafletMap): number {
  return (40_075_017 * Math.cos((map.getCenter().lat * Math.PI) / 180)) / (256 * 2 ** map.getZoom());
}

/** One canvas holds all the units, since an element for each of thousands would make panning slow. */
export function draw(
  canvas: HTMLCanvasElement,
  map: LeafletMap,
  { markers, selected, origin, showsGrid }: Scene,
): void {
  const { x: width, y: height } = map.getSize();
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext('2d');
  if (!pen) return;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = '12px system-ui, sans-serif';
  if (showsGrid) drawGrid(pen, map);

  const project = projection(map);
  const importance = ({ id, kind }: Marker): number =>
    kind === 'alarm' ? 3 : id === selected ? 2 : Number(kind === 'current');
  const visible = markers
    .map((marker) => ({ marker, at: project(marker.location) }))
    .filter(({ at }) => at.x > -20 && at.y > -20 && at.x < width + 20 && at.y < height + 20)
    .sort((one, other) => importance(one.marker) - importance(other.marker));
  const radius = visible.length > 1000 ? 3 : 6;
  for (const { marker, at } of visible) {
    if (marker.id === selected) drawSelection(pen, at, (marker.accuracy ?? 0) / metresPerPixel(map));
    drawDot(pen, at, marker.kind === 'alarm' ? 9 : radius, marker.kind);
  }
  const taken: DOMRect[] = [];
  for (const { marker, at } of visible.slice(-4 * maxLabels).reverse())
    if (taken.length < maxLabels) drawLabel(pen, marker, at, taken);
  if (origin) drawCross(pen, project(origin));
}

function drawGrid(pen: CanvasRenderingContext2D, map: LeafletMap): void {
  const [bounds, { x: width, y: height }] = [map.getBounds(), map.getSize()];
  const lines = (from: number, to: number, pixels: number): [degrees: number, digits: number][] => {
    const step = roundStep(((to - from) * gridSpacing) / pixels);
    const first = Math.ceil(from / step);
    const digits = Math.max(0, -Math.floor(Math.log10(step)));
    return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => [(first + index) * step, digits]);
  };
  if (width === 0 || height === 0) return;
  for (const [longitude, digits] of lines(bounds.getWest(), bounds.getEast(), width)) {
    const { x } = map.latLngToContainerPoint([0, longitude]);
    pen.fillStyle = '#2a3547';
    pen.fillRect(x, 0, 1, height);
    pen.fillStyle = '#8494ab';
    pen.fillText(`${((((longitude % 360) + 540) % 360) - 180).toFixed(digits)}°`, x + 4, 14);
  }
  for (const [latitude, digits] of lines(bounds.getSouth(), bounds.getNorth(), height)) {
    const { y } = map.latLngToContainerPoint([latitude, 0]);
    pen.fillStyle = '#2a3547';
    pen.fillRect(0, y, width, 1);
    pen.fillStyle = '#8494ab';
    pen.fillText(`${latitude.toFixed(digits)}°`, 4, y - 4);
  }
}

/** A stale position is hollow, so that colour is not the only sign. */
function drawDot(pen: CanvasRenderingContext2D, { x, y }: Point, radius: number, kind: Marker['kind']): void {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  [pen.fillStyle, pen.strokeStyle] = kind === 'stale' ? ['#0c1119', colours.stale] : [colours[kind], '#0c1119'];
  pen.lineWidth = radius / 3;
  pen.fill();
  pen.stroke();
}

function drawSelection(pen: CanvasRenderingContext2D, { x, y }: Point, accuracy: number): void {
  pen.beginPath();
  pen.arc(x, y, Math.max(14, accuracy), 0, 2 * Math.PI);
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = ['#2f6fed33', '#8ab4ff', 2];
  pen.fill();
  pen.stroke();
}

/** A label that would cover one already in `taken` is left out. */
function drawLabel(
  pen: CanvasRenderingContext2D,
  { name, status, age, kind }: Marker,
  { x, y }: Point,
  taken: DOMRect[],
): void {
  const short = name.length > maxLabelLength ? `${name.slice(0, maxLabelLength - 1)}…` : name;
  const text = [`\u2068${short}\u2069`, status, writeAge(age)].filter(Boolean).join(' · ');
  const box = new DOMRect(x + 11, y - labelHeight / 2, pen.measureText(text).width + 10, labelHeight);
  if (
    taken.some(
      (other) => box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom,
    )
  )
    return;
  taken.push(box);
  pen.fillStyle = kind === 'alarm' ? '#d11f2f' : '#141b26e6';
  pen.fillRect(box.x, box.y, box.width, box.height);
  pen.fillStyle = kind === 'stale' ? colours.stale : '#fff';
  pen.fillText(text, box.x + 5, y + 4);
}

function drawCross(pen: CanvasRenderingContext2D, { x, y }: Point): void {
  pen.fillStyle = '#ffc14d';
  pen.fillRect(x - 10, y - 1, 20, 2);
  pen.fillRect(x - 1, y - 10, 2, 20);
}
