import { describe, expect, it } from 'vitest';
import type { Flow } from '../../shared/messages/edge.ts';
import { toTagOf } from '../../shared/sip/dialog.ts';
import type { Dialog } from '../../shared/sip/dialog-id.ts';
import { header, headerList } from '../../shared/sip/message.ts';
import { authority } from './certificates.ts';
import { challengeOf, edgeRig, id, signed, userActor, verdict } from './edge-rig.ts';
import type { Draft, RawPeer } from './raw-peer.ts';

type Rig = Awaited<ReturnType<typeof edgeRig>>;

const body = (type: string, text: string): Draft => ({ headers: { 'Content-Type': type }, body: text });
const info = 'application/vnd.3gpp.mcptt-info+xml';

/** Has bob's actor send an INVITE. */
function dial(edge: Rig, bob: RawPeer, flow: Flow = bob.local, trace?: string) {
  const dialog: Dialog = {
    callId: 'call-1',
    localUri: id('fire'),
    localTag: edge.shared.tokens.mint(userActor('bob')),
    remoteUri: id('bob'),
    remoteTag: '',
    target: 'sip:bob@handset.invalid',
    routes: [],
  };
  const content = { contact: { user: 'session', focus: true } };
  edge.command({ type: 'request', method: 'INVITE', flow, dialog, cseq: 1, content }, trace);
  return dialog;
}

describe('by itself the edge', () => {
  it.each(['udp', 'tcp'] as const)('answers OPTIONS over %s', async (transport) => {
    const response = await (await (await edgeRig()).peer(transport)).exchange('OPTIONS');
    expect(response.status).toBe(200);
    expect(headerList(response, 'Allow')).toEqual(expect.arrayContaining(['INVITE', 'PRACK', 'REFER', 'PUBLISH']));
    expect(headerList(response, 'Supported')).toContain('timer');
  });

  it.each([
    ['INVITE', { headers: { CSeq: 'one INVITE' } }, /^400 CSeq is malformed$/],
    ['INVITE', { headers: { Expires: 'soon' } }, /^400 Expires is malformed$/],
    ['INVITE', body(info, '<mcpttinfo><mcptt-Params></mcpttinfo>'), /^400 .*(XML|mcptt-info)/],
    ['INVITE', body('application/sdp', 'v=0\r\nm=audio x RTP/AVP 99\r\n'), /^400 .*SDP/],
    ['INVITE', body('text/plain', 'hello'), /^415 /],
    ['INVITE', { headers: { Require: 'timer, precondition' } }, /^420 a required extension is not supported$/],
    ['INVITE', { uri: 'mailto:ann@example.org' }, /^416 /],
    ['INVITE', { headers: { 'Max-Forwards': '0' } }, /^483 /],
    ['BYE', {}, /^481 there is no such dialog$/],
    ['BYE', { headers: { To: '<sip:mcptt@example.org>;tag=unknown' } }, /^481 /],
    ['FROB', {}, /^501 /],
  ])('refuses %s %j', async (method, draft, expected) => {
    const edge = await edgeRig();
    const peer = await edge.peer();
    expect(verdict(await peer.exchange(method, draft))).toMatch(expected);
    expect(edge.told.items).toEqual([]);
    expect(await edge.metric('mcptt_sip_malformed_total')).toBe(/400|415/.test(expected.source) ? 1 : 0);
  });

  it.each(['group', 'private-call', 'relay', 'alarm', 'inbox', 'message-log'])(
    'answers 481 to a tag that happens to name a %s actor, which has no dialogs',
    async (kind) => {
      const edge = await edgeRig();
      const To = `<sip:mcptt@example.org>;tag=${edge.shared.tokens.mint(`${kind}.${'0'.repeat(20)}`)}`;
      const response = await (await edge.peer()).exchange('SUBSCRIBE', { headers: { To } });
      expect([verdict(response), edge.told.items]).toEqual(['481 there is no such dialog', []]);
    },
  );

  it('answers 503 when no core takes a request', async () => {
    const edge = await edgeRig();
    edge.core.down = true;
    const response = await (await edge.peer()).exchange('INVITE');
    expect([verdict(response), header(response, 'Retry-After')]).toEqual(['503 no core node took the request', '2']);
  });

  it('answers 408 to an INVITE that its actor has forgotten, and tells an actor that accepts it after all', async () => {
    const edge = await edgeRig({ calls: { answerTimeout: '20s' } });
    const ann = await edge.peer('tcp');
    const invite = ann.ask('INVITE');
    const seen = await edge.next('sip-request');
    await edge.clock.advance(34_999);
    expect(await edge.metric('mcptt_sip_responses_total', { status: 408 })).toBeUndefined();
    await edge.clock.advance(1);
    expect(verdict(await ann.response(invite))).toBe('408 the call was lost while it was being set up');
    edge.respond(seen, 200, { tag: edge.shared.tokens.mint(userActor('ann')) });
    expect((await edge.next('sip-acknowledgement')).outcome).toBe('none');
  });
});

describe('a received request', () => {
  it('sets up a dialog whose ACK and BYE reach the owner of the tag, and is drawn in the trace', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer('tcp');
    const invite = ann.ask('INVITE', { headers: { 'Record-Route': '<sip:proxy.invalid;lr>' } });
    const seen = await edge.next('sip-request');
    expect(seen.dialog).toMatchObject({ target: ann.contact, routes: ['<sip:proxy.invalid;lr>'], localTag: '' });
    expect(seen.transaction.flow).toMatchObject(ann.local);
    const tag = edge.shared.tokens.mint(userActor('bob'));
    const content = { contact: { user: 'session', focus: true } };
    edge.respond(seen, 200, { tag, content, reportAck: true }, seen.options?.trace);
    const ok = await ann.response(invite);
    expect(header(ok, 'Contact')).toBe(`<sip:session@127.0.0.1:${edge.at('tcp').port};transport=tcp>;isfocus`);
    expect([toTagOf(ok), header(ok, 'Record-Route')]).toEqual([tag, '<sip:proxy.invalid;lr>']);
    ann.follow('ACK', ok, 1);
    expect(await edge.next('sip-acknowledgement')).toMatchObject({ actor: userActor('bob'), outcome: 'ack', tag });
    const bye = ann.follow('BYE', ok, 2);
    const ended = await edge.next('sip-request');
    expect(ended).toMatchObject({ actor: userActor('bob'), method: 'BYE', cseq: 2, dialog: { localTag: tag } });
    edge.respond(ended, 200, {}, 'trace-1');
    await ann.response(bye);
    expect(edge.spans.map(({ arrow }) => `${arrow?.direction} ${arrow?.label} ${arrow?.party}`)).toEqual(
      ['in INVITE', 'out 200 OK', 'in ACK', 'in BYE', 'out 200 OK'].map((label) => `${label} ${id('ann')}`),
    );
    expect(await edge.metric('mcptt_sip_responses_total', { method: 'BYE', status: 200, direction: 'out' })).toBe(1);
  });

  it('gets every binding and its Path back in the 200 to REGISTER', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    const draft = { headers: { Path: '<sip:proxy.invalid;lr>' } };
    const request = ann.ask('REGISTER', signed(await challengeOf(ann), 'ann', { draft }));
    const seen = await edge.next('sip-request');
    expect(seen.dialog.routes).toEqual(['<sip:proxy.invalid;lr>']);
    edge.respond(seen, 200, { bindings: ['a', 'b'].map((host) => ({ uri: `sip:ann@${host}`, expires: 60 })) });
    const ok = await ann.response(request);
    expect(headerList(ok, 'Contact')).toEqual(['<sip:ann@a>;expires=60', '<sip:ann@b>;expires=60']);
    expect(header(ok, 'Path')).toBe('<sip:proxy.invalid;lr>');
  });

  it('names sip.advertise in the Contact that it fills in, over TLS', async () => {
    const { files, pem } = authority().issue('example.org');
    const edge = await edgeRig({ sip: { listen: ['tls:127.0.0.1:0'], tls: files, advertise: 'localhost' } });
    const ann = await edge.peer('tls', { ca: pem.ca });
    const subscribe = ann.ask('SUBSCRIBE');
    edge.respond(await edge.next('sip-request'), 200);
    expect(header(await ann.response(subscribe), 'Contact')).toBe(
      `<sip:mcptt@localhost:${edge.at('tls').port};transport=tls>`,
    );
    await expect(edgeRig({ sip: { listen: ['tls:127.0.0.1:0'] } })).rejects.toThrow('sip.tls.cert and sip.tls.key');
  });

  it('is reported as cancelled, and a 2xx that comes too late as unacknowledged', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    const invite = ann.ask('INVITE');
    ann.cancel(invite);
    expect((await ann.response(invite)).status).toBe(487);
    const seen = await edge.next('sip-request');
    expect(await edge.next('sip-cancel')).toMatchObject({ actor: userActor('ann'), transaction: seen.transaction.id });
    edge.respond(seen, 200, { tag: edge.shared.tokens.mint(userActor('ann')) });
    expect((await edge.next('sip-acknowledgement')).outcome).toBe('none');
  });

  it('gets no second final response from an actor that answers after the stack has forgotten its 487', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    const invite = ann.ask('INVITE');
    ann.cancel(invite);
    expect((await ann.response(invite)).status).toBe(487);
    const seen = await edge.next('sip-request');
    edge.clock.advance(40_000);
    edge.respond(seen, 200, { tag: edge.shared.tokens.mint(userActor('ann')) });
    expect((await edge.next('sip-acknowledgement')).outcome).toBe('none');
  });

  it('has its PRACK reported, and a 2xx that is never acknowledged', async () => {
    const edge = await edgeRig();
    const ann = await edge.peer();
    const invite = ann.ask('INVITE', { headers: { Supported: '100rel' } });
    const seen = await edge.next('sip-request');
    const tag = edge.shared.tokens.mint(userActor('ann'));
    edge.respond(seen, 183, { tag, reliable: true });
    const early = await ann.response(invite, 183);
    ann.follow('PRACK', early, 2, { headers: { RAck: `${header(early, 'RSeq')} 1 INVITE` } });
    expect((await edge.next('sip-acknowledgement')).outcome).toBe('prack');
    edge.respond(seen, 200, { tag });
    edge.clock.advance(33_000);
    expect((await edge.next('sip-acknowledgement')).outcome).toBe('none');
  });
});

describe("an actor's request", () => {
  it('goes to the flow, not to the Request-URI, and its responses build the dialog', async () => {
    const edge = await edgeRig();
    const bob = await edge.peer();
    dial(edge, bob);
    const invite = await bob.request('INVITE');
    expect([invite.uri, header(invite, 'CSeq')]).toEqual(['sip:bob@handset.invalid', '1 INVITE']);
    const routes = ['<sip:far.invalid;lr>', '<sip:near.invalid;lr>'];
    bob.reply(invite, 200, {
      headers: [
        ['Contact', `<${bob.contact}>`],
        ['Record-Route', routes.join(',')],
        ['P-Asserted-Identity', `<${id('ann')}>`],
      ],
    });
    const seen = await edge.next('sip-response');
    expect(seen).toMatchObject({ actor: userActor('bob'), method: 'INVITE', cseq: 1, status: 200 });
    expect(seen.dialog).toMatchObject({ remoteTag: 'peer', target: bob.contact, routes: routes.toReversed() });
    expect(seen.content.assertedIdentity).toBeUndefined();
    expect((await bob.request('ACK')).uri).toBe(bob.contact);
  });

  it('is cancelled, as an INVITE and as a re-INVITE', async () => {
    const edge = await edgeRig();
    const bob = await edge.peer();
    const dialog = dial(edge, bob);
    for (const cseq of [1, 2]) {
      const invite = await bob.request('INVITE');
      edge.command({ type: 'cancel', flow: bob.local, tag: dialog.localTag });
      bob.reply(invite, 100);
      expect(header(await bob.request('CANCEL'), 'CSeq')).toBe(`${cseq} CANCEL`);
      bob.reply(invite, 487);
      expect(await edge.next('sip-response')).toMatchObject({ cseq, status: 487 });
      edge.command({
        type: 'request',
        method: 'INVITE',
        flow: bob.local,
        dialog: { ...dialog, remoteTag: 'peer' },
        cseq: cseq + 1,
      });
    }
  });

  it('has a 2xx with an unreadable body reported without it', async () => {
    const edge = await edgeRig();
    const bob = await edge.peer();
    dial(edge, bob);
    const headers = [['Contact', `<${bob.contact}>`] as const, ['Content-Type', 'application/sdp'] as const];
    bob.reply(await bob.request('INVITE'), 200, { headers, body: Buffer.from('v=0\r\nm=audio x\r\n') });
    const { status, content } = await edge.next('sip-response');
    expect([status, content.sdp, content.contact?.uri]).toEqual([200, undefined, bob.contact]);
  });

  it('is reported as 408 after silence', async () => {
    const edge = await edgeRig();
    dial(edge, await edge.peer());
    edge.clock.advance(33_000);
    expect((await edge.next('sip-response')).status).toBe(408);
  });

  it.each([undefined, 'core', 'unknown.example'])(
    'opens no connection for the peer %s, which is not configured',
    async (peer) => {
      const [edge, listener] = [await edgeRig(), await edgeRig()];
      dial(edge, await edge.peer(), { ...listener.at('tcp'), peer });
      expect((await edge.next('sip-response')).status).toBe(503);
      expect(await listener.metric('mcptt_sip_connections')).toBe(0);
    },
  );
});

describe('after an edge has died', () => {
  it('another does not claim that a 2xx for its TCP connection was lost', async () => {
    const dead = await edgeRig();
    const heir = await edgeRig({}, dead.shared);
    (await dead.peer('tcp')).ask('INVITE');
    heir.respond(await dead.next('sip-request'), 200, { tag: heir.shared.tokens.mint(userActor('ann')) });
    expect((await heir.next('sip-acknowledgement')).outcome).toBe('unknown');
  });

  it('a refusal that another repeats has the same To tag', async () => {
    const dead = await edgeRig();
    const heir = await edgeRig({}, dead.shared);
    const ann = await dead.peer();
    const invite = ann.ask('INVITE');
    const seen = await dead.next('sip-request');
    const tags = [];
    for (const edge of [dead, heir]) {
      edge.respond(seen, 486);
      tags.push(toTagOf(await ann.response(invite)));
    }
    expect(tags).toEqual([expect.stringMatching(/^\w{32}$/), tags[0]]);
  });

  it('another answers its INVITE, and hears the ACK', async () => {
    const dead = await edgeRig();
    const heir = await edgeRig({}, dead.shared);
    const ann = await dead.peer();
    const invite = ann.ask('INVITE', { headers: { 'Record-Route': '<sip:proxy.invalid;lr>' } });
    const seen = await dead.next('sip-request');
    await dead.node.stop();
    heir.respond(seen, 200, { tag: heir.shared.tokens.mint(userActor('ann')), reportAck: true });
    const ok = await ann.response(invite);
    expect([ok.status, header(ok, 'Record-Route')]).toEqual([200, '<sip:proxy.invalid;lr>']);
    expect(header(ok, 'Contact')).toContain(`:${heir.at('udp').port}>`);
    ann.remote = heir.at('udp');
    ann.follow('ACK', ok, 1);
    expect((await heir.next('sip-acknowledgement')).outcome).toBe('ack');
  });

  it('an INVITE that is repeated to another has the same id, and so makes one call', async () => {
    const dead = await edgeRig();
    const heir = await edgeRig({}, dead.shared);
    const ann = await dead.peer();
    const invite = ann.ask('INVITE');
    const first = await dead.next('sip-request');
    ann.remote = heir.at('udp');
    ann.send(invite);
    const second = await heir.next('sip-request');
    expect([first.options?.id, second.options?.id]).toEqual([first.transaction.id, first.transaction.id]);
  });

  it("another acknowledges and reports the 2xx to its INVITE, but not a stranger's copy", async () => {
    const dead = await edgeRig();
    const heir = await edgeRig({}, dead.shared);
    const [bob, stranger] = [await heir.peer(), await heir.peer('udp', { from: '127.0.0.2' })];
    const { localTag } = dial(dead, bob);
    const invite = await bob.request('INVITE');
    await dead.node.stop();
    stranger.reply(invite, 200);
    await stranger.settle();
    expect([stranger.inbox.items, heir.told.items]).toEqual([[], []]);
    bob.reply(invite, 200);
    await bob.request('ACK');
    expect(await heir.next('sip-response')).toMatchObject({
      actor: userActor('bob'),
      status: 200,
      dialog: { localTag, remoteTag: 'peer', target: bob.contact },
    });
  });
});

it('turns to the drachtio stack when it is named, which needs its secret', async () => {
  await expect(edgeRig({ sip: { stack: 'drachtio' } })).rejects.toThrow('sip.drachtio.secret');
});

it('drains: sends new work elsewhere, finishes what it holds, and closes its connections', async () => {
  const edge = await edgeRig();
  const ann = await edge.peer('tcp');
  const message = ann.ask('MESSAGE');
  const held = await edge.next('sip-request');
  const drained = edge.node.drain();
  expect(edge.node.ready()).toBe(false);
  for (const method of ['INVITE', 'OPTIONS']) {
    expect(verdict(await ann.exchange(method))).toBe('503 this edge is shutting down');
  }
  edge.respond(held, 200);
  expect((await ann.response(message)).status).toBe(200);
  await Promise.all([drained, ann.closed]);
});
