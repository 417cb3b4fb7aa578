import './trusted-markup.ts';
import { type Coords, type DoneCallback, GridLayer } from 'leaflet';
import { link } from '../live/link.ts';
import { textOf } from '../live/state.ts';

/** Tiles from the admin node. They are fetched and drawn, since an <img> could not send the operator's token. */
export class TileLayer extends GridLayer {
  /** Gets the cause when a tile fails, and undefined when one loads. */
  onOutcome: (fault: string | undefined) => void = () => undefined;

  protected override createTile({ z, x, y }: Coords, done: DoneCallback): HTMLElement {
    const canvas = Object.assign(document.createElement('canvas'), { width: 256, height: 256 });
    const finish = (fault?: string): void => {
      done(undefined, canvas);
      this.onOutcome(fault);
    };
    paint(canvas, `console/tiles/${z}/${x}/${y}`).then(finish, (error: unknown) => finish(textOf(error)));
    return canvas;
  }
}

async function paint(canvas: HTMLCanvasElement, url: string): Promise<undefined> {
  const response = await fetch(url, { headers: { authorization: `Bearer ${await link.tokens?.token()}` } });
  if (!response.ok) throw new Error(((await response.json()) as { detail: string }).detail);
  if (response.status === 204) return;
  const image = await createImageBitmap(await response.blob());
  canvas.getContext('2d')?.drawImage(image, 0, 0, 256, 256);
  image.close();
}
