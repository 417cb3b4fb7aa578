import { randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { Opener, Sealer } from '../../nodes/media/trunk/seal.ts';
import { bytes, hex, seeded } from './bytes.ts';
import { user } from './floor-rig.ts';
import { call, conference, radio, timersOfANode, udp, until } from './node-rig.ts';

/** Ann is on the call's node. Bob and Cy have sessions on another, behind a link that the test can watch and cut. */
async function twoNodes(rules = {}) {
  const [ann, bob, cy] = [
    await radio('ann'),
    await radio('bob'),
    await radio('cy', { payloadType: 99, octetAligned: false }),
  ];
  const { site, node: near, clock } = await call([ann], rules);
  const far = await site.start();
  const farPort = far.member.trunk.port;
  const socket = await udp();
  const link = { up: true, outward: [], inject: (datagram) => socket.send(datagram, farPort, '127.0.0.1') };
  far.member.trunk = { address: '127.0.0.1', port: socket.address().port };
  socket.on('message', (datagram, { port }) => {
    if (port !== farPort) link.outward.push(datagram);
    if (link.up) socket.send(datagram, port === farPort ? near.member.trunk.port : farPort, '127.0.0.1');
  });
  for (const one of [bob, cy]) await far.establish(one);
  const join = async (...radios) => {
    for (const one of radios) {
      await near.join(one);
      await one.next('idle');
    }
  };
  return { near, far, clock, link, ann, bob, cy, join };
}

describe('the trunk', () => {
  it('carries one stream for all the listeners on a node, which repacks for each', async () => {
    const { link, ann, bob, cy, join } = await twoNodes();
    await join(bob, cy);
    await ann.press();
    for (const one of [bob, cy]) await one.next('taken');
    link.outward.length = 0;
    ann.talk(1, 2, 3);
    expect([await bob.hear(3), await cy.hear(3), link.outward.length]).toEqual([[1, 2, 3], [1, 2, 3], 3]);
  });

  it('carries floor control and speech from a far talker, who does not hear itself', async () => {
    const { ann, bob, cy, join } = await twoNodes();
    await join(bob, cy);
    await cy.press();
    expect(await bob.next('taken')).toMatchObject({ grantedParty: user('cy') });
    bob.talk(66);
    await bob.next('revoke');
    cy.talk(1, 2);
    expect([await ann.hear(2), await bob.hear(2), cy.packets]).toEqual([[1, 2], [1, 2], []]);
  });

  it('passes SRTP untouched', async () => {
    const { ann, cy, join } = await twoNodes({ encrypted: true });
    await join(cy);
    await ann.press();
    const srtp = Buffer.concat([hex('80600001 00000140 00000005'), randomBytes(53)]);
    ann.sendAudio(srtp);
    await until(() => expect(cy.packets).toEqual([srtp]));
  });

  it('plays the buffer to one far listener and not to the other', async () => {
    const { near, ann, bob, cy, join } = await twoNodes({ buffering: true });
    await join(bob);
    await ann.press();
    ann.talk(1, 2);
    await bob.hear(2);
    await near.join(cy, { catchUp: true });
    ann.talk(3);
    expect([await cy.hear(3), await bob.hear(1)]).toEqual([[1, 2, 3], [3]]);
  });

  it('attaches again after a loss, and repeats the floor message that was lost with it', async () => {
    const { near, clock, link, ann, bob } = await twoNodes({ buffering: true });
    await ann.press();
    link.up = false;
    await near.join(bob);
    await until(() => expect(link.outward).toHaveLength(2));
    link.up = true;
    clock.advance(100);
    expect(await bob.next('taken')).toMatchObject({ grantedParty: user('ann') });
  });

  it("gives a slot's speech to its new holder even if the detach was lost, and leaves nothing", async () => {
    const { near, far, clock, link, ann, bob, cy, join } = await twoNodes();
    const dee = await radio('dee');
    await far.establish(dee);
    await join(bob, cy);
    link.up = false;
    link.outward.length = 0;
    near.command({ type: 'leave', conference, participant: 'bob' });
    await until(() => expect(link.outward).toHaveLength(1));
    link.up = true;
    await join(dee);
    await ann.press();
    ann.talk(1);
    expect([await dee.hear(1), await cy.hear(1), bob.packets]).toEqual([[1], [1], []]);
    near.command({ type: 'close', conference });
    await until(async () => {
      cy.talk(2);
      expect(await far.metric('mcptt_media_dropped_packets_total', 'no-call')).toBeGreaterThan(0);
    });
    // The three sessions each keep a timer for their RTCP.
    expect(clock.pending).toBe(2 * timersOfANode + 3);
  });

  it('drops packets that are forged, changed or sent twice', async () => {
    const { far, link, ann, bob, join } = await twoNodes();
    await join(bob);
    await ann.press();
    ann.talk(1);
    await bob.hear(1);
    const genuine = link.outward.at(-1);
    const renumbered = Buffer.from(genuine);
    renumbered[11] ^= 1;
    const foreign = new Sealer(randomBytes(32), far.name).seal(hex('00'.repeat(20)));
    for (const datagram of [genuine, renumbered, foreign, Buffer.alloc(0)]) link.inject(datagram);
    await far.dropped('trunk', 4);
    ann.talk(2);
    expect(await bob.hear(1)).toEqual([2]);
  });
});

describe("the trunk's seal", () => {
  const secret = Buffer.alloc(32, 1);

  it('opens any packet once, out of order too, and only at the node that it is for', () => {
    const [sealer, opener, other] = [new Sealer(secret, 'b'), new Opener(secret, 'b'), new Opener(secret, 'c')];
    seeded(bytes(0, 200), (packet) => {
      const [first, second] = [sealer.seal(packet), sealer.seal(packet)];
      const opened = [second, first, first, packet].map((datagram) => opener.open(datagram));
      expect([...opened, other.open(first)]).toEqual([packet, packet, undefined, undefined, undefined]);
    });
  });
});
