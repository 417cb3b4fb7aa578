import { describe, expect, it } from 'vitest';
import { openDrachtioStack } from '../../nodes/edge/drachtio/index.ts';
import type { HostPort } from '../../shared/address/host-port.ts';
import { stackRig } from '../edge/stack-rig.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { exchanges } from './exchanges.ts';
import { load, replay, save, tap } from './recording.ts';
import { binary, needsServer, secret, startServer } from './server.ts';

const rigOn = (server: HostPort, options = {}) =>
  stackRig((...given) => openDrachtioStack(...given, { server, secret, connectTimeout: 30_000 }), options);

describe('on exchanges recorded from drachtio-server, the adapter', () => {
  for (const [name, exchange] of Object.entries(exchanges)) {
    it(exchange.title, async () => {
      const recording = load(name);
      const { admin, played } = await replay(recording);
      const rig = await rigOn(admin, { clock: new VirtualClock() });
      await exchange.edge(rig, recording.peer);
      await rig.stack.drain();
      expect((await played.take()).items).toEqual([]);
      expect(rig.stack.load().pending).toBe(0);
    });
  }
});

describe('on a real drachtio-server, the adapter', () => {
  if (!binary) return void it('repeats the recorded exchanges', needsServer);
  for (const [name, exchange] of Object.entries(exchanges)) {
    it(exchange.title, async () => {
      const { admin, frames } = await tap((await startServer(exchange.server)).admin);
      const rig = await rigOn(admin);
      const peer = await rig.peer('udp');
      await Promise.all([exchange.edge(rig, peer.local), exchange.peer(peer)]);
      await rig.stack.drain();
      if (process.env.DRACHTIO_RECORD) save(name, { peer: peer.local, frames });
    });
  }
});
