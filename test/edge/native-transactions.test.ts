import { describe, expect, it } from 'vitest';
import { newDialog, requestIn, toTagOf } from '../../shared/sip/dialog.ts';
import { header, headerList, isRequest, type SipRequest } from '../../shared/sip/message.ts';
import { openNativeStack } from '../../shared/sip/stack/native.ts';
import type { StackOptions } from '../../shared/sip/stack/seam.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { Inbox } from './raw-peer.ts';
import { stackContract } from './stack-contract.ts';
import { stackRig } from './stack-rig.ts';

stackContract('native', openNativeStack);

async function onVirtualTime(options?: Partial<StackOptions>) {
  const clock = new VirtualClock();
  const rig = await stackRig(openNativeStack, { clock, ...options });
  const peer = await rig.peer('udp');
  /** What arrives while this much time passes. */
  const during = async (milliseconds: number) => {
    clock.advance(milliseconds);
    await peer.settle();
    return peer.inbox.items.splice(0).map((message) => (isRequest(message) ? message.method : message.status));
  };
  return { ...rig, clock, peer, during };
}

describe('client transactions', () => {
  it.each([
    ['INVITE', 7],
    ['MESSAGE', 11],
  ])('sends an unanswered %s %i times, then reports 408', async (method, times) => {
    const { peer, call, during, stack } = await onVirtualTime();
    const { responses } = call(method, peer);
    expect(await during(499)).toEqual([method]);
    expect(await during(31_500)).toHaveLength(times - 1);
    expect(responses.items).toEqual([]);
    await during(1);
    expect(responses.items).toMatchObject([{ status: 408, local: true }]);
    expect(stack.load().pending).toBe(0);
  });

  it('cancels an INVITE that rings for ever, and gives it up if that is ignored', async () => {
    const { peer, call, during } = await onVirtualTime();
    const { responses } = call('INVITE', peer);
    peer.reply(await peer.request('INVITE'), 180);
    await responses.take();
    expect(await during(199_000)).toEqual([]);
    expect(await during(1000)).toEqual(['CANCEL']);
    await during(33_000);
    expect(responses.items).toMatchObject([{ status: 408 }]);
  });

  it('acknowledges every repeat of a 2xx and every fork, and reports each fork once', async () => {
    const { peer, call, during } = await onVirtualTime();
    const { responses } = call('INVITE', peer);
    const invite = await peer.request('INVITE');
    for (const tag of ['one', 'one', 'two', 'two']) peer.reply(invite, 200, { tag });
    expect(await during(0)).toEqual(['ACK', 'ACK', 'ACK', 'ACK']);
    expect(responses.items.map(toTagOf)).toEqual(['one', 'two']);
  });

  it('acknowledges along the route set a 200 that crosses its CANCEL', async () => {
    const { peer, call } = await onVirtualTime();
    const { transaction, final } = call(
      'INVITE',
      peer,
      {},
      { ackContent: () => ({ headers: [], body: Buffer.from('answer') }) },
    );
    const invite = await peer.request('INVITE');
    peer.reply(invite, 100);
    transaction.cancel();
    await peer.request('CANCEL');
    const routes = ['Record-Route', '<sip:far.invalid;lr>, <sip:near.invalid;lr>'] as const;
    peer.reply(invite, 200, { headers: [routes, ['Contact', '<sip:bob@ue.invalid>']] });
    const ack = await peer.request('ACK');
    expect([ack.uri, ...headerList(ack, 'Route')]).toEqual([
      'sip:bob@ue.invalid',
      '<sip:near.invalid;lr>',
      '<sip:far.invalid;lr>',
    ]);
    expect(ack.body.toString()).toBe('answer');
    expect((await final()).status).toBe(200);
  });

  it("keeps a re-INVITE's routes in its ACK", async () => {
    const { peer, send } = await onVirtualTime();
    const dialog = {
      ...newDialog('sip:a@example.org', 'sip:b@example.org'),
      remoteTag: 'b',
      routes: ['<sip:p.invalid;lr>'],
    };
    send(requestIn(dialog, 'INVITE', 7), peer.local);
    peer.reply(await peer.request('INVITE'), 200);
    const ack = await peer.request('ACK');
    expect([ack.uri, header(ack, 'Route'), header(ack, 'CSeq')]).toEqual([peer.contact, '<sip:p.invalid;lr>', '7 ACK']);
  });

  it('reports a request that is too large for a datagram as 503', async () => {
    const { peer, call } = await onVirtualTime();
    expect(await call('MESSAGE', peer, { body: Buffer.alloc(70_000) }).final()).toMatchObject({
      status: 503,
      local: true,
    });
  });

  it('gives every waiting request a 503 when it closes', async () => {
    const { peer, call, stack, clock } = await onVirtualTime();
    const { final } = call('INVITE', peer);
    await stack.close();
    expect((await final()).status).toBe(503);
    expect(clock.pending).toBe(0);
  });
});

describe('server transactions', () => {
  it('sends no 100 Trying ahead of a quick response, and nothing after the ACK', async () => {
    const { peer, requests, during, stack } = await onVirtualTime();
    const invite = peer.ask('INVITE');
    (await requests.take()).respond({ status: 486 });
    const busy = await peer.response(invite);
    expect(await during(500)).toEqual([486]);
    peer.follow('ACK', busy, 1);
    peer.send(invite);
    expect(await during(0)).toEqual([]);
    expect(await during(33_000)).toEqual([]);
    expect(requests.items).toEqual([]);
    expect(stack.load()).toMatchObject({ pending: 0, held: 0 });
  });

  it('repeats a 2xx for 32 s, then reports that no ACK came', async () => {
    const { peer, requests, during } = await onVirtualTime();
    const outcomes = new Inbox<SipRequest | undefined>();
    peer.ask('INVITE');
    (await requests.take()).respond({ status: 200 }, { onAcknowledged: outcomes.push });
    expect(await during(32_000)).toEqual(Array(11).fill(200));
    expect(outcomes.items).toEqual([undefined]);
  });

  it('holds a 2xx back until the answer in a reliable response is acknowledged', async () => {
    const { peer, requests, during } = await onVirtualTime();
    const invite = peer.ask('INVITE');
    const transaction = await requests.take();
    transaction.respond({ status: 183, body: Buffer.from('answer') }, { reliable: true });
    transaction.respond({ status: 200 });
    const progress = await peer.response(invite, 183);
    expect(await during(1500)).toEqual([183, 183]);
    const wrong = peer.follow('PRACK', progress, 2, { headers: { RAck: '0 1 INVITE' } });
    expect((await peer.response(wrong)).status).toBe(481);
    peer.follow('PRACK', progress, 3, { headers: { RAck: `${header(progress, 'RSeq')} 1 INVITE` } });
    expect(toTagOf(await peer.response(invite))).toBe(toTagOf(progress));
  });

  it.each([
    ['gets no PRACK', { reliable: true }, 32_000, 504],
    ['gets no final response', {}, 200_000, 408],
  ])('ends an INVITE that %s', async (_, options, wait, status) => {
    const { peer, requests, during } = await onVirtualTime();
    peer.ask('INVITE');
    const transaction = await requests.take();
    let cancels = 0;
    transaction.onCancel = () => cancels++;
    transaction.respond({ status: 180 }, options);
    expect((await during(wait)).at(-1)).toBe(status);
    expect(cancels).toBe(1);
  });

  it('keeps nothing of a stateless refusal, and refuses requests past its limit', async () => {
    const { peer, requests, stack, limits } = await onVirtualTime({ limits: { transactions: 1 } });
    peer.ask('INVITE');
    (await requests.take()).respond({ status: 503 }, { stateless: true });
    expect(stack.load()).toMatchObject({ pending: 0, held: 0 });
    peer.ask('MESSAGE');
    const refusal = await peer.exchange('MESSAGE');
    expect([refusal.status, header(refusal, 'Retry-After'), limits.items]).toEqual([503, '5', ['sip-transactions']]);
  });

  it('answers 500 when its user throws, and goes on', async () => {
    const rig = await stackRig(openNativeStack, undefined, {
      request() {
        throw new Error('a fault');
      },
    });
    const peer = await rig.peer('udp');
    for (let round = 0; round < 2; round++) {
      expect((await peer.exchange('MESSAGE')).status).toBe(500);
      expect(await rig.errors.take()).toEqual(new Error('a fault'));
    }
  });

  it('responds to the source, wherever the Via points', async () => {
    const { peer, requests } = await onVirtualTime();
    const request = peer.ask('MESSAGE', {
      headers: { Via: 'SIP/2.0/UDP nat.invalid:5060;branch=z9hG4bK1, SIP/2.0/UDP b' },
    });
    (await requests.take()).respond({ status: 200 });
    expect(headerList(await peer.response(request), 'Via')).toEqual([
      'SIP/2.0/UDP nat.invalid:5060;branch=z9hG4bK1;received=127.0.0.1',
      'SIP/2.0/UDP b',
    ]);
  });
});
