import { expect, test } from 'vitest';
import { encodeReport } from '../../../shared/rtp/rtcp.ts';
import { VirtualClock } from '../../../test/support/virtual-clock.ts';
import { Reports } from './reports.ts';

const audio = { address: '192.0.2.1', port: 20_000, codecs: [] };
const server = { address: audio.address, port: 20_001 };
const report = encodeReport({ ssrc: 1, blocks: [] }, 'server');

function started(stream: object = audio) {
  const clock = new VirtualClock();
  const seen = { sentTo: new Set(), silences: 0 };
  const reports = new Reports(clock, 7, {
    send: (_, { port }) => seen.sentTo.add(port),
    silent: () => seen.silences++,
  });
  reports.point(stream);
  return { clock, seen, reports };
}

test("silence is reported once when the server's reports stop, but not for a server that sends none", () => {
  const { clock, seen, reports } = started();
  reports.take(report, { ...server, port: 9 });
  clock.advance(60_000);
  expect(seen).toEqual({ sentTo: new Set([server.port]), silences: 0 });
  reports.take(report, server);
  clock.advance(16_000);
  expect(seen.silences).toBe(0);
  clock.advance(60_000);
  expect(seen.silences).toBe(1);
});

test.each([{ secure: true }, { rtcpPort: 0 }])('nothing is sent on a stream with %j', (difference) => {
  expect(started({ ...audio, ...difference }).clock.pending).toBe(0);
});
