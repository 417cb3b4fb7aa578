import { describe, expect, it, onTestFinished, type TestContext, vi } from 'vitest';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';
import { needsServer, secret, startServer } from './server.ts';

const id = (name: string) => `sip:${name}@example.org`;

/** The whole platform behind a real server, with one group of registered and affiliated handsets. */
async function groupOf(context: TestContext, size: number, transport: 'udp' | 'tcp') {
  needsServer(context);
  const { admin } = await startServer();
  const names = Array.from({ length: size }, (_, index) => `user${index}`);
  const platform = await startTestPlatform({
    directory: {
      users: names.map((name) => ({ id: id(name), password: name })),
      groups: [{ id: id('fire'), members: names.map(id), maxParticipants: size }],
    },
    config: { sip: { stack: 'drachtio', drachtio: { server: `${admin.address}:${admin.port}`, secret } } },
  });
  const server = platform.listening('edge').find((address) => address.startsWith(transport))!;
  const handsets: Handset[] = [];
  onTestFinished(async () => {
    for (const handset of handsets) handset.close();
    await platform.stop();
  });
  for (const user of names) {
    handsets.push(await Handset.ready(server, { user, password: user, answerMode: 'auto', groups: ['fire'] }));
  }
  return { platform, handsets };
}

describe.each(['udp', 'tcp'] as const)('through a real drachtio-server over %s', (transport) => {
  it('the edge says at start what this stack cannot do', async (context) => {
    const { platform } = await groupOf(context, 2, transport);
    const warnings = platform.logs.filter(({ stack }) => stack === 'drachtio').map(({ msg }) => msg);
    expect(warnings.join()).toMatch(/REFER outside a dialog.*Binary bodies/);
  });

  it('a group call has speech, conference events and an emergency, and leaves nothing', async (context) => {
    const { platform, handsets } = await groupOf(context, 2, transport);
    const [ann, bob] = handsets;
    const call = ann.invite({ group: 'fire', implicit: true });
    const leg = await bob.answer();
    const { contact } = await call.final();
    await call.media.next('Granted');
    const said = call.media.talk(5);
    expect(await leg.media.hear(5)).toEqual(said);

    const { dialog, exchange } = ann.subscribe('conference', { uri: contact, group: 'fire' });
    expect((await exchange.final()).status).toBe(200);
    expect((await dialog.next('NOTIFY')).conference.present).toHaveLength(2);

    expect((await call.reinvite({ emergency: true })).status).toBe(200);
    const upgrade = await leg.next('re-INVITE');
    expect(upgrade.info('emergency-ind')).toBe('true');
    upgrade.accept();
    expect((await leg.update()).status).toBe(200);

    expect((await leg.bye()).status).toBe(200);
    await call.next('BYE');
    await platform.expectNoCalls();
  });

  it('a private call rings and is cancelled, and the next is answered', async (context) => {
    const { platform, handsets } = await groupOf(context, 2, transport);
    const [ann, bob] = handsets;
    const first = ann.invite({ callee: 'user1', answerMode: 'Manual' });
    (await bob.next('INVITE')).ring();
    await first.provisional(180);
    await first.cancel();
    expect((await first.final()).status).toBe(487);
    await bob.next('CANCEL');

    const call = ann.invite({ callee: 'user1' });
    const leg = await bob.answer();
    expect((await (await call.established()).bye()).status).toBe(200);
    await leg.next('BYE');
    await platform.expectNoCalls();
  });

  it('a pre-established session starts a call with a REFER inside its dialog', async (context) => {
    const [ann, bob] = (await groupOf(context, 2, transport)).handsets;
    const session = await ann.invite({ implicit: true }).established();
    const referred = session.refer({ group: 'fire', inDialog: true });
    await bob.answer();
    expect((await referred).status).toBe(200);
    expect((await session.media.next('Connect')).values.group).toBe(id('fire'));
  });

  it('a call to 200 members loses no INVITE, and all hear it', async (context) => {
    const { platform, handsets } = await groupOf(context, 201, transport);
    const [caller, ...members] = handsets;
    const call = caller.invite({ group: 'fire' });
    const invites = await Promise.all(members.map((member) => member.next('INVITE')));
    const legs = invites.map((invite) => invite.accept());
    await Promise.all(legs.map((leg) => leg.next('ACK')));
    await call.established();
    expect(await platform.metric('mcptt_sip_requests_total', { method: 'INVITE', direction: 'out' })).toBe(200);

    expect((await call.media.press()).type).toBe('Granted');
    await Promise.all(legs.map((leg) => leg.media.next('Taken')));
    const said = call.media.talk(3);
    for (const leg of legs) expect(await leg.media.hear(3)).toEqual(said);

    // The roster of so many is past what the link carries, which harms nothing else.
    caller.subscribe('conference', { uri: (await call.final()).contact, group: 'fire' });
    await vi.waitUntil(() => platform.metric('mcptt_limit_refusals_total', { limit: 'drachtio-message-size' }), 20_000);

    const left = await Promise.all(legs.map((leg) => leg.bye()));
    expect(left.filter(({ status }) => status !== 200)).toEqual([]);
    await call.next('BYE');
    await platform.expectNoCalls();
  });
});
