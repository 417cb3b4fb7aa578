import { describe, expect, it } from 'vitest';
import { dialogAfterResponse, requestIn, toTagOf } from '../../shared/sip/dialog.ts';
import { header, headerList, type SipRequest } from '../../shared/sip/message.ts';
import type { OpenStack } from '../../shared/sip/stack/seam.ts';
import { topVia } from '../../shared/sip/via.ts';
import { Inbox, RawPeer } from './raw-peer.ts';
import { stackRig } from './stack-rig.ts';

const contact = ['Contact', '<sip:session@127.0.0.1;gr>;+g.3gpp.mcptt;isfocus'] as const;
const text = { 'Content-Type': 'text/plain' };
const branchOf = (request: SipRequest) => topVia(request)?.parameters.get('branch');

/** What the edge relies on in any stack, on real sockets and real time. `open` is asked for UDP and TCP on port 0. */
export function stackContract(name: string, open: OpenStack) {
  describe.each(['udp', 'tcp'] as const)(`the ${name} stack over %s`, (transport) => {
    /** The peer has been heard from, so there is a flow to it. */
    async function connected() {
      const rig = await stackRig(open);
      const peer = await rig.peer(transport);
      const hello = peer.ask('MESSAGE');
      (await rig.requests.take()).respond({ status: 200 });
      await peer.response(hello);
      return { ...rig, peer };
    }

    describe('as a server', () => {
      it('delivers a request with its source, headers and body, and addresses the response', async () => {
        const { peer, requests } = await connected();
        const sent = peer.ask('MESSAGE', { headers: { ...text, 'Accept-Contact': '*;a, *;b' }, body: 'Grüße' });
        const transaction = await requests.take();
        expect(transaction.source).toEqual(peer.local);
        expect(transaction.coreHeaders.callId).toBe(header(sent, 'Call-ID'));
        expect(headerList(transaction.request, 'Accept-Contact')).toEqual(['*;a', '*;b']);
        expect(transaction.request.body.toString()).toBe('Grüße');

        expect(transaction.respond({ status: 403, headers: [['Warning', '399 host "120 no"']] })).toBe(true);
        expect(transaction.respond({ status: 200 })).toBe(false);
        const response = await peer.response(sent);
        expect([response.status, header(response, 'Warning')]).toEqual([403, '399 host "120 no"']);
        expect(toTagOf(response)).not.toBe('');
        expect(topVia(response)?.parameters.get('rport')).toBe(String(peer.local.port));
      });

      it('carries a body over 8 kB whole', async () => {
        const { peer, requests } = await connected();
        const body = 'a line of text\r\n'.repeat(560);
        peer.ask('MESSAGE', { headers: text, body });
        expect((await requests.take()).request.body.toString()).toBe(body);
      });

      it('sets up a dialog with the given tag and the Record-Route, and reports the ACK and the BYE', async () => {
        const { peer, requests } = await connected();
        const invite = peer.ask('INVITE', { headers: { 'Record-Route': `<${peer.contact};lr>` } });
        const acknowledgements = new Inbox<SipRequest | undefined>();
        const transaction = await requests.take();
        transaction.respond({ status: 180, tag: 'ours', headers: [contact] });
        transaction.respond(
          { status: 200, tag: 'ours', headers: [contact] },
          { onAcknowledged: acknowledgements.push },
        );
        expect(toTagOf(await peer.response(invite, 180))).toBe('ours');
        const ok = await peer.response(invite, 200);
        expect(toTagOf(ok)).toBe('ours');
        expect(header(ok, 'Contact')).toContain('isfocus');
        expect(header(ok, 'Record-Route')).toBe(`<${peer.contact};lr>`);

        peer.follow('ACK', ok, 1, { headers: text, body: 'answer' });
        expect((await acknowledgements.take())?.body.toString()).toBe('answer');
        const bye = peer.follow('BYE', ok, 2);
        const leaving = await requests.take();
        expect([leaving.request.method, leaving.coreHeaders.to.tag]).toEqual(['BYE', 'ours']);
        leaving.respond({ status: 200 });
        expect((await peer.response(bye)).status).toBe(200);
      });

      it('sends 100 Trying while an INVITE waits', async () => {
        const { peer } = await connected();
        expect((await peer.response(peer.ask('INVITE'), 100)).reason).toBe('Trying');
      });

      it('answers a CANCEL that follows its INVITE at once with 200 and 487, and takes no later 2xx', async () => {
        const cancelled = new Inbox<boolean>();
        const rig = await stackRig(open, undefined, {
          request: (transaction) => (transaction.onCancel = () => cancelled.push(transaction.respond({ status: 200 }))),
        });
        const peer = await rig.peer(transport);
        const invite = peer.ask('INVITE');
        expect((await peer.response(peer.cancel(invite))).status).toBe(200);
        expect((await peer.response(invite)).status).toBe(487);
        expect(await cancelled.take()).toBe(false);
      });

      it('answers the PRACK of a reliable provisional response, and reports it', async () => {
        const { peer, requests } = await connected();
        const invite = peer.ask('INVITE', { headers: { Supported: '100rel' } });
        const pracks = new Inbox<SipRequest | undefined>();
        const reply = { status: 183, tag: 'ours', headers: [contact] };
        (await requests.take()).respond(reply, { reliable: true, onAcknowledged: pracks.push });
        const progress = await peer.response(invite, 183);
        expect(headerList(progress, 'Require')).toContain('100rel');
        const prack = peer.follow('PRACK', progress, 2, { headers: { RAck: `${header(progress, 'RSeq')} 1 INVITE` } });
        expect((await peer.response(prack)).status).toBe(200);
        expect((await pracks.take())?.method).toBe('PRACK');
      });

      it('serves a subscription, and sends its NOTIFY', async () => {
        const { peer, requests, send } = await connected();
        const subscribe = peer.ask('SUBSCRIBE', { headers: { Event: 'presence', Expires: '60' } });
        const transaction = await requests.take();
        transaction.respond({ status: 200, tag: 'ours', headers: [contact, ['Expires', '60']] });
        expect((await peer.response(subscribe)).status).toBe(200);
        const { callId, from, to } = transaction.coreHeaders;
        const ends = { localUri: to.uri, localTag: 'ours', remoteUri: from.uri, remoteTag: from.tag };
        const headers = [contact, ['Event', 'presence'], ['Subscription-State', 'active;expires=60']] as const;
        const dialog = { callId, ...ends, target: peer.contact, routes: [] };
        const { final } = send(requestIn(dialog, 'NOTIFY', 1, { headers }), peer.local);
        const notify = await peer.request('NOTIFY');
        expect([header(notify, 'Call-ID'), toTagOf(notify)]).toEqual([callId, from.tag]);
        peer.reply(notify, 200);
        expect((await final()).status).toBe(200);
      });

      it('refuses a malformed request by itself, and goes on', async () => {
        const { peer, requests, stack, at } = await connected();
        expect((await peer.exchange('MESSAGE', { headers: { CSeq: '1 INVITE' } })).status).toBe(400);
        const closes = transport === 'tcp' && /malformed request/.test(stack.capabilities.limitations.join());
        const next = closes ? await RawPeer.open(at(transport)) : peer;
        const good = next.ask('PUBLISH', { headers: { Event: 'presence' } });
        expect((await requests.take()).coreHeaders.callId).toBe(header(good, 'Call-ID'));
      });

      it('delivers a REFER outside a dialog, or declares that it cannot', async () => {
        const { peer, requests, stack } = await connected();
        if (!stack.capabilities.referOutsideDialog)
          return expect(stack.capabilities.limitations.join()).toMatch(/REFER/);
        peer.ask('REFER', { headers: { 'Refer-To': '<sip:fire@example.org>' } });
        expect((await requests.take()).request.method).toBe('REFER');
      });

      it('carries a binary body, or declares that it cannot', async () => {
        const { peer, requests, stack } = await connected();
        if (!stack.capabilities.binaryBodies) return expect(stack.capabilities.limitations.join()).toMatch(/binary/i);
        const body = Buffer.from([0, 255, 13, 10, 13, 10, 0]);
        peer.ask('MESSAGE', { headers: { 'Content-Type': 'application/octet-stream' }, body });
        expect((await requests.take()).request.body).toEqual(body);
      });
    });

    describe('as a client', () => {
      it('keeps the given dialog, reports each response but 100, and acknowledges the 2xx', async () => {
        const { peer, call, send } = await connected();
        const { dialog, responses } = call('INVITE', peer);
        const invite = await peer.request('INVITE');
        expect(header(invite, 'Call-ID')).toBe(dialog.callId);
        expect(header(invite, 'From')).toContain(`tag=${dialog.localTag}`);
        for (const status of [100, 180, 200]) peer.reply(invite, status);
        expect(await responses.take()).toMatchObject({ status: 180, local: false });
        const ok = await responses.take();
        expect(ok.status).toBe(200);
        const ack = await peer.request('ACK');
        expect([ack.uri, toTagOf(ack), header(ack, 'CSeq')]).toEqual([
          peer.contact,
          'peer',
          header(invite, 'CSeq')?.replace('INVITE', 'ACK'),
        ]);
        expect(branchOf(ack)).not.toBe(branchOf(invite));

        const { final } = send(requestIn(dialogAfterResponse(dialog, ok), 'BYE', 2), peer.local);
        const bye = await peer.request('BYE');
        expect([header(bye, 'Call-ID'), toTagOf(bye)]).toEqual([dialog.callId, 'peer']);
        peer.reply(bye, 200);
        expect((await final()).status).toBe(200);
      });

      it('acknowledges a refusal in its transaction', async () => {
        const { peer, call } = await connected();
        const { final } = call('INVITE', peer);
        const invite = await peer.request('INVITE');
        peer.reply(invite, 486);
        expect((await final()).status).toBe(486);
        expect(branchOf(await peer.request('ACK'))).toBe(branchOf(invite));
      });

      it('cancels once the INVITE has a provisional response, and reports the 487', async () => {
        const { peer, call } = await connected();
        const { transaction, final } = call('INVITE', peer);
        transaction.cancel();
        const invite = await peer.request('INVITE');
        peer.reply(invite, 180);
        const cancel = await peer.request('CANCEL');
        expect(branchOf(cancel)).toBe(branchOf(invite));
        peer.reply(cancel, 200);
        peer.reply(invite, 487);
        expect((await final()).status).toBe(487);
      });

      it('loses none of 200 large INVITEs sent at once', async () => {
        const { peer, call } = await connected();
        const content = {
          headers: [['Content-Type', 'text/plain'] as const],
          body: Buffer.from('member\r\n'.repeat(500)),
        };
        const calls = Array.from({ length: 200 }, () => call('INVITE', peer, content));
        const seen = new Set();
        while (seen.size < calls.length) {
          const invite = await peer.request('INVITE');
          seen.add(header(invite, 'Call-ID'));
          peer.reply(invite, 486);
        }
        const finals = await Promise.all(calls.map(({ final }) => final()));
        expect(new Set(finals.map(({ status }) => status))).toEqual(new Set([486]));
      });
    });
  });

  describe(`the ${name} stack when datagrams are lost`, () => {
    it('delivers a repeated request once, and repeats its response', async () => {
      const { peer: openPeer, requests } = await stackRig(open);
      const peer = await openPeer('udp');
      const request = peer.send(peer.ask('MESSAGE'));
      (await requests.take()).respond({ status: 200 });
      const first = await peer.response(request);
      expect(await peer.response(peer.send(request))).toEqual(first);
      peer.ask('PUBLISH', { headers: { Event: 'presence' } });
      expect((await requests.take()).request.method).toBe('PUBLISH');
    });

    it('repeats a 2xx that is not acknowledged, and a request that is not answered', async () => {
      const { peer: openPeer, requests, call } = await stackRig(open);
      const peer = await openPeer('udp');
      const invite = peer.ask('INVITE');
      (await requests.take()).respond({ status: 200, tag: 'ours', headers: [contact] });
      call('MESSAGE', peer);
      expect(await peer.response(invite)).toEqual(await peer.response(invite));
      expect(await peer.request('MESSAGE')).toEqual(await peer.request('MESSAGE'));
    });
  });
}
