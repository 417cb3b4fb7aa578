import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Affiliations } from '../../nodes/client/affiliations.ts';
import { MediaPath } from '../../nodes/client/media/path.ts';
import { decodeBinding, encodeBinding } from '../../shared/ice/stun.ts';
import { authority } from '../edge/certificates.ts';
import { testIssuer } from '../security/issuer.ts';
import { startTestPlatform } from '../support/platform.ts';
import { converse, directory, eventually, incoming, placed, sample, useRig } from './rig.ts';

describe('in a cluster', () => {
  const rig = useRig({ mode: 'cluster', edges: 2, cores: 1, medias: 1, config: { cluster: { lease: '3s' } } });

  it('keeps its calls over TCP and UDP when its edge is killed', async () => {
    const edges = rig.platform.nodesOf('edge');
    const over = (transport) => ({
      servers: edges.map(({ listening }) => listening.edge.find((address) => address.startsWith(transport))),
      keepAlive: 1000,
    });
    const { ann, bob, dan, fire } = await rig.team(['ann', over('tcp')], ['bob', over('udp')], ['dan', over('tcp')]);
    const session = await dan.preEstablish();
    const call = await placed(ann.callGroup(fire));
    const [atBob, atDan] = [await incoming(bob), await incoming(dan)];
    const back = Promise.all([ann, bob, dan].map((client) => once(client, 'registered')));
    await edges[0].kill();
    await converse(call, [atBob, atDan]);
    await back;

    await call.upgrade('imminent-peril');
    await eventually(() => expect([atBob.priority, atDan.priority]).toEqual(['imminent-peril', 'imminent-peril']));
    await converse(atDan, [call, atBob]);
    await Promise.all([call.hangUp(), atDan.hangUp()]);
    expect([await atBob.ended, dan.session]).toEqual([{ reason: 'remote' }, session]);
  });

  it('follows its calls to another media node, and the talker goes on talking', async () => {
    const keys = testIssuer();
    const { ann, bob, dan, fire } = await rig.team(['ann', { keys }], ['bob', { keys }], 'dan');
    await dan.preEstablish();
    const call = await placed(ann.callGroup(fire));
    const [atBob, atDan] = [await incoming(bob), await incoming(dan)];
    const [secret, secretAtBob] = [await placed(ann.callUser(bob.user, { encrypted: true })), await incoming(bob)];
    await converse(secret, [secretAtBob]);
    const [doomed] = rig.platform.nodesOf('media');
    await rig.platform.start('media');

    const button = new AbortController();
    const talking = call.talk(Array(10).fill(sample).flat(), { signal: button.signal });
    await eventually(() => expect(atDan.speeches.length).toBeGreaterThan(0));
    await doomed.kill();
    await eventually(() =>
      expect([call, atBob, atDan, secret, secretAtBob].map(({ moves }) => moves.length)).toEqual([1, 1, 1, 1, 1]),
    );
    atBob.speeches.length = atDan.speeches.length = 0;
    await eventually(() => expect(Math.min(atBob.speeches.length, atDan.speeches.length)).toBeGreaterThan(5));
    button.abort();
    await talking;
    await converse(secret, [secretAtBob]);
    await converse(secretAtBob, [secret]);
  });
});

describe('on one node', () => {
  const rig = useRig({ mode: 'embedded', config: { floor: { connectRepeat: '200ms', connectSends: 10 } } });

  /** A server of the test's own, which comes back at the same address with none of its state. */
  async function restartable(listen, tls?) {
    const start = (address) =>
      startTestPlatform({ directory: directory(rig.teamsUsed()), config: { sip: { listen: [address], tls } } });
    let running = await start(listen);
    onTestFinished(() => running.stop());
    const servers = [running.sip];
    async function restart(meanwhile = async () => undefined) {
      await running.stop();
      await meanwhile();
      running = await start(servers[0]);
    }
    return { servers, restart };
  }

  it('comes back over TLS to a server that has lost its state, with its affiliations and answer mode', async () => {
    const { fire, ops } = await rig.team();
    const { files, pem } = authority().issue('example.org');
    const { servers, restart } = await restartable('tls:127.0.0.1:0', { cert: files.cert, key: files.key });
    await expect(rig.client('dan', { servers }).register()).rejects.toMatchObject({
      code: 'unreachable',
      message: expect.stringContaining('certificate'),
    });
    const [ann, bob] = ['ann', 'bob'].map((name) => rig.client(name, { servers, tls: { ca: pem.ca } }));
    await Promise.all([ann.register(), bob.register()]);
    await Promise.all([bob.setAnswerMode('manual'), bob.affiliate(ops), bob.deaffiliate(fire)]);
    const lost = await bob.callUser(ann.user);
    await incoming(ann);

    await restart(() => eventually(() => expect([ann.registered, bob.registered]).toEqual([false, false])));
    await eventually(() => expect([ann.registered, bob.registered, lost.state]).toEqual([true, true, 'ended']));
    expect([ann.affiliations, bob.affiliations]).toEqual([[fire], [ops]]);
    expect(await lost.ended).toMatchObject({ reason: 'failed', error: { status: 481 } });
    const placing = placed(ann.callUser(bob.user));
    const call = await incoming(bob, 'ringing');
    await call.answer();
    await converse(await placing, [call]);
    await Promise.all([ann.close(), bob.close()]);
  });

  it('registers again at once when the server is lost between the REGISTER and the affiliations', async () => {
    const { fire } = await rig.team();
    const { servers, restart } = await restartable('tcp:127.0.0.1:0');
    const ann = rig.client('ann', { servers });
    await ann.register();
    const refusals = [];
    ann.on('warning', (error) => refusals.push(error.message));

    const { restore } = Affiliations.prototype;
    const restoring = vi.spyOn(Affiliations.prototype, 'restore');
    onTestFinished(() => restoring.mockRestore());
    restoring.mockImplementationOnce(async function (send) {
      await restart();
      return restore.call(this, send);
    });
    const registered = once(ann, 'registered');
    await restart();
    await registered;
    // A refusal would have been reported, and followed by a long pause.
    expect([refusals, ann.affiliations]).toEqual([[], [fire]]);
    await ann.close();
  });

  it('sets up one call, not two, when a Connect and then an Acknowledge are lost', async () => {
    const { ann, bob } = await rig.team('ann', 'bob');
    const { listener } = (await ann.preEstablish()).media.path;
    const control = vi.spyOn(listener, 'control');
    const acknowledge = vi.spyOn(MediaPath.prototype, 'sendCallControl');
    control.mockImplementationOnce(() => undefined);
    acknowledge.mockImplementationOnce(() => undefined);
    const call = await placed(bob.callUser(ann.user));
    expect(control.mock.calls.slice(0, 3).map(([{ message }]) => message.type)).toEqual([
      'connect',
      'connect',
      'connect',
    ]);
    expect(ann.incoming).toMatchObject([{ preEstablished: true }]);
    await converse(call, ann.incoming);
  });

  it('offers the address that a STUN server sees as a candidate', async () => {
    const stun = createSocket('udp4');
    onTestFinished(() => void stun.close());
    stun.on('message', (request, { port, address }) => {
      const mapped = { address: '127.0.0.2', port };
      stun.send(
        encodeBinding({ kind: 'success', transaction: decodeBinding(request).transaction, mapped }),
        port,
        address,
      );
    });
    await once(stun.bind(0, '127.0.0.1'), 'listening');
    const offers = [];
    const observe = ({ direction, signal }) => direction === 'out' && signal.sdp && offers.push(signal.sdp);
    const { ann, bob } = await rig.team(['ann', { stunServer: `127.0.0.1:${stun.address().port}`, observe }], 'bob');
    await ann.preEstablish();
    for (const { ice } of [offers[0].audio, offers[0].floor]) {
      expect(ice.candidates).toMatchObject([{ type: 'host' }, { type: 'srflx', address: '127.0.0.2' }]);
    }
    await converse(await placed(ann.callUser(bob.user)), [await incoming(bob)]);
  });
});
