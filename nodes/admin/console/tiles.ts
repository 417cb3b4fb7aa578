import { existsSync } from 'node:fs';
import type { FastifyInstance } from 'fastify';
import { LRUCache } from 'lru-cache';
import { causeOf, InputError } from '../../../shared/input/problem.ts';
import { HttpError } from '../http/http-error.ts';
import type { Admin } from '../http/server.ts';

const maxTileBytes = 2 * 2 ** 20;
const fetchTime = 10_000;

/** Undefined where there is no tile. */
type TileSource = (zoom: number, x: number, y: number) => Promise<Uint8Array | undefined>;

/** Serves the map's tiles, if the operator has named a source. So the page itself asks no other host. */
export async function serveTiles(app: FastifyInstance, { context, access }: Admin): Promise<void> {
  const { url, file, maxZoom } = context.config.map;
  const source = file ? await openFile(app, file) : url && fromServer(url);
  if (!source) return;
  app.get<{ Params: Record<'z' | 'x' | 'y', string> }>('/console/tiles/:z/:x/:y', async (request, reply) => {
    await access.caller(request.raw, 'dispatcher');
    const [zoom = NaN, x = NaN, y = NaN] = Object.values(request.params).map((part) =>
      /^\d{1,8}$/.test(part) ? Number(part) : NaN,
    );
    if (!(zoom <= maxZoom && x < 2 ** zoom && y < 2 ** zoom))
      throw new HttpError(400, 'there is no tile with these numbers');
    const tile = await source(zoom, x, y);
    void reply.header('cache-control', 'private, max-age=86400');
    return tile ? reply.type('application/octet-stream').send(Buffer.from(tile)) : reply.code(204).send();
  });
}

/** MBTiles is a SQLite file, whose rows count from the south. */
async function openFile(app: FastifyInstance, file: string): Promise<TileSource> {
  const { default: Database } = await import('libsql');
  try {
    // Opening would create it.
    if (!existsSync(file)) throw new Error('there is no such file');
    const database = new Database(file);
    app.addHook('onClose', () => void database.close());
    const [format] = database.prepare("SELECT value FROM metadata WHERE name = 'format'").all() as { value: string }[];
    if (format?.value === 'pbf') throw new Error('it holds vector tiles, and the map shows raster tiles');
    const query = database.prepare(
      'SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?',
    );
    return (zoom, x, y) => {
      const [row] = query.all(zoom, x, 2 ** zoom - 1 - y) as { tile_data: ArrayBuffer }[];
      return Promise.resolve(row && new Uint8Array(row.tile_data));
    };
  } catch (error) {
    throw new InputError(`map.file: cannot read ${file} as MBTiles: ${causeOf(error)}`);
  }
}

function fromServer(template: string): TileSource {
  const cache = new LRUCache<string, Uint8Array>({
    maxSize: 32 * 2 ** 20,
    sizeCalculation: (tile) => tile.length + 200,
    ttl: 86_400_000,
    ignoreFetchAbort: true,
    fetchMethod: download,
  });
  return async (zoom, x, y) => {
    const tile = await cache.fetch(
      template.replaceAll('{z}', `${zoom}`).replaceAll('{x}', `${x}`).replaceAll('{y}', `${y}`),
    );
    return tile?.length ? tile : undefined;
  };
}

/** Empty if the server has no such tile. An error never repeats the URL, which may hold a key. */
async function download(url: string): Promise<Uint8Array> {
  const failure = (cause: string): HttpError => new HttpError(502, `the tile server ${cause}`);
  try {
    const response = await fetch(url, {
      headers: { 'user-agent': 'mcptt-platform' },
      redirect: 'manual',
      signal: AbortSignal.timeout(fetchTime),
    });
    if (!response.ok) await response.body?.cancel();
    if (response.status === 404) return new Uint8Array();
    if (!response.ok) throw failure(`answered ${response.status}`);
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
      if ((size += chunk.length) > maxTileBytes) throw failure('sent a tile of more than 2 MB');
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    throw error instanceof HttpError ? error : failure('does not answer');
  }
}
