import { expect, test, vi } from 'vitest';
import { PacketLog } from '../../shared/rtp/packet-log.ts';
import { VirtualClock } from '../../test/support/virtual-clock.ts';
import { Decryption } from './decryption.ts';

const log = new PacketLog();
log.add(Buffer.alloc(60, 0x80), 0, true);
const event = { at: 0, type: 'talk', group: 'sip:fire@example.org', encrypted: true };
const other = { event: { at: 1, type: 'call-ended' } };
const batch = { node: 'media', items: [{ event, speech: Buffer.from(log.bytes()).toString('base64') }, other] };
const withoutSpeech = [{ event: { ...event, speechLost: true } }, other];

function asking(ask) {
  const [clock, error] = [new VirtualClock(), vi.fn()];
  return { clock, error, decryption: new Decryption({ clock, cluster: { ask }, telemetry: { log: { error } } }) };
}

test('a burst whose key the group withholds is stored without speech', async () => {
  const { decryption } = asking(async () => ({ seeds: [], patches: [] }));
  expect(await decryption.open(batch)).toEqual(withoutSpeech);
});

test("while keys cannot be had a node's events wait, and after a minute go on without the speech", async () => {
  const { clock, error, decryption } = asking(() => Promise.reject(new Error('no core')));
  expect(await decryption.open(batch)).toBeUndefined();
  clock.advance(59_000);
  expect(await decryption.open(batch)).toBeUndefined();
  clock.advance(1000);
  expect(await decryption.open(batch)).toEqual(withoutSpeech);
  expect(error.mock.calls.flat()).toEqual([
    'encrypted speech waits for its key: no core',
    'encrypted speech is not recorded: no core',
  ]);
});
