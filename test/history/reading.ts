import { expect, vi } from 'vitest';
import { decodeAmrWbFile, encodeStoredFrame } from '../../shared/rtp/amr-wb-file.ts';

interface Reachable {
  readonly admin: string;
  readonly adminToken: string;
}

export async function download({ admin, adminToken }: Reachable, path: string) {
  const response = await fetch(`${admin}/api/v1${path}`, { headers: { authorization: `Bearer ${adminToken}` } });
  const body = Buffer.from(await response.arrayBuffer());
  if (!response.ok) throw new Error(`${response.status} ${body.toString()}`);
  return body;
}

/** Waits until the search finds at least so many events, and gives them oldest first. */
export function historyAt(platform: Reachable, query: Record<string, string>, count = 1) {
  const search = new URLSearchParams({ order: 'oldest', limit: '1000', ...query });
  return vi.waitFor(
    async () => {
      const { items } = JSON.parse((await download(platform, `/history?${search}`)).toString());
      expect(items.length, `events for ${search}`).toBeGreaterThanOrEqual(count);
      return items;
    },
    { timeout: 40_000, interval: 50 },
  );
}

export async function framesOf(platform: Reachable, { recording }: { recording: string }) {
  return decodeAmrWbFile(await download(platform, `/recordings/${recording}.awb`)).map(encodeStoredFrame);
}
