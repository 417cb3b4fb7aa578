import './trusted-markup.ts';
import { latLngBounds, Map as LeafletMap } from 'leaflet';
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Location } from '../../../shared/bodies/documents.ts';
import { useLive } from '../live/state.ts';
import { draw, metresPerPixel, projection, type Scene } from './drawing.ts';
import { roundStep, writeDistance } from './measures.ts';
import { TileLayer } from './tile-layer.ts';

interface Props {
  readonly scene: Omit<Scene, 'showsGrid'>;
  /** The map moves to show these places whenever `key` changes. */
  readonly focus: { readonly key: string; readonly places: () => readonly Location[] } | undefined;
  readonly onSelect: (id: string) => void;
  readonly onOrigin: (place: Location) => void;
  readonly onShowAll: () => void;
}

const [streetZoom, clickRadius, longestScale] = [16, 14, 140];

export function MapCanvas(props: Props): VNode {
  const { scene, focus, onOrigin, onShowAll } = props;
  const settings = useLive('map');
  const [container, canvas] = [useRef<HTMLDivElement>(null), useRef<HTMLCanvasElement>(null)];
  const [map, setMap] = useState<LeafletMap>();
  const [view, setView] = useState('');
  const [fault, setFault] = useState<string>();
  const latest = useRef(props);
  latest.current = props;

  useLayoutEffect(() => {
    if (!container.current) return undefined;
    const options = { zoomControl: false, attributionControl: false, zoomAnimation: false, fadeAnimation: false };
    const made = new LeafletMap(container.current, { ...options, center: [20, 0], zoom: 2, minZoom: 2, maxZoom: 20 });
    const resizing = new ResizeObserver(() => made.invalidateSize());
    resizing.observe(container.current);
    made.on('move zoom resize', () => setView(`${made.getBounds().toBBoxString()}`));
    made.on('click', ({ containerPoint, latlng }) => {
      const project = projection(made);
      const near = latest.current.scene.markers
        .map(({ id, location }) => ({ id, distance: project(location).distanceTo(containerPoint) }))
        .filter(({ distance }) => distance <= clickRadius)
        .sort((one, other) => one.distance - other.distance)[0];
      if (near) latest.current.onSelect(near.id);
      else latest.current.onOrigin({ latitude: latlng.lat, longitude: latlng.wrap().lng });
    });
    if (settings?.hasTiles)
      Object.assign(new TileLayer({ maxNativeZoom: settings.maxZoom }), { onOutcome: setFault }).addTo(made);
    setMap(made);
    return () => {
      resizing.disconnect();
      made.remove();
    };
  }, []);

  useEffect(() => {
    const places = focus?.places().map(({ latitude, longitude }): [number, number] => [latitude, longitude]) ?? [];
    if (places.length > 0)
      map?.fitBounds(latLngBounds(places), { padding: [70, 70], maxZoom: streetZoom, animate: false });
  }, [map, focus?.key]);

  useLayoutEffect(() => {
    if (map && canvas.current)
      draw(canvas.current, map, { ...scene, showsGrid: !settings?.hasTiles || fault !== undefined });
  }, [map, scene, view, fault]);

  const scale = map && roundStep(longestScale * metresPerPixel(map));
  const centre = map?.getCenter().wrap();
  return (
    <section class="map" aria-label="Map">
      <div ref={container} role="application" aria-label="Map. Arrow keys pan, plus and minus zoom" />
      <canvas ref={canvas} />
      <div class="map-buttons">
        <button aria-label="Zoom in" onClick={() => map?.zoomIn()}>
          +
        </button>
        <button aria-label="Zoom out" onClick={() => map?.zoomOut()}>
          −
        </button>
        <button onClick={onShowAll}>Show all</button>
        <button onClick={() => centre && onOrigin({ latitude: centre.lat, longitude: centre.lng })}>
          Measure from the centre
        </button>
      </div>
      {fault && <p class="fault">The map's background is missing. {fault}</p>}
      {map && scale && (
        <p class="scale" style={{ width: `${scale / metresPerPixel(map)}px` }}>
          {writeDistance(scale)}
        </p>
      )}
      {settings?.attribution && <small class="attribution">{settings.attribution}</small>}
    </section>
  );
}
