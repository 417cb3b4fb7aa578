import { expect } from 'vitest';
import type { SipAddress } from '../../shared/address/host-port.ts';
import { dialogAfterResponse, dialogOfRequest, requestIn, toTagOf } from '../../shared/sip/dialog.ts';
import { header, headerLines, headerList, type SipRequest } from '../../shared/sip/message.ts';
import { Inbox, type RawPeer } from '../edge/raw-peer.ts';
import type { stackRig } from '../edge/stack-rig.ts';

export interface Exchange {
  title: string;
  server?: { transactionTimeout: number };
  /** What the edge does and expects. It runs on the real server and on the recording. */
  edge(rig: Awaited<ReturnType<typeof stackRig>>, peer: SipAddress): Promise<void>;
  /** What the SIP peer does and expects. It needs the real server. */
  peer(peer: RawPeer): Promise<void>;
}

const contact = ['Contact', '<sip:session@127.0.0.1>;isfocus'] as const;
const plain = (text: string) => ({ headers: [['Content-Type', 'text/plain'] as const], body: Buffer.from(text) });

export const dialogTo = ({ address, port }: SipAddress) => ({
  callId: 'call-1',
  localUri: 'sip:mcptt@example.org',
  localTag: 'ours',
  remoteUri: 'sip:bob@example.org',
  remoteTag: '',
  target: `sip:bob@${address}:${port}`,
  routes: [],
});

export const exchanges: Record<string, Exchange> = {
  idle: {
    title: 'authenticates and learns what the server listens on',
    peer: async () => {},
    async edge({ stack }, peer) {
      expect(stack.listening.map(({ transport }) => transport).sort()).toEqual(['tcp', 'udp']);
      expect(stack.localAddress(peer)).toMatchObject({ transport: 'udp', address: '127.0.0.1' });
    },
  },

  challenge: {
    title: 'sends each digest challenge on a line of its own',
    async edge({ requests }, peer) {
      const transaction = await requests.take();
      expect([transaction.request.method, transaction.source]).toEqual(['REGISTER', peer]);
      const headers = ['MD5', 'SHA-256'].map(
        (algorithm) => ['WWW-Authenticate', `Digest realm="example.org", nonce="n", algorithm=${algorithm}`] as const,
      );
      transaction.respond({ status: 401, tag: 'ours', headers });
    },
    async peer(peer) {
      const response = await peer.exchange('REGISTER', { uri: 'sip:example.org', to: 'sip:ann@example.org' });
      const algorithms = headerLines(response, 'WWW-Authenticate').map((line) => line.split('=').at(-1));
      expect([response.status, algorithms, headerLines(response, 'To').length]).toEqual([401, ['MD5', 'SHA-256'], 1]);
    },
  },

  'incoming-call': {
    title: 'answers a call after a reliable 183, changes it by re-INVITE and ends it',
    async edge({ requests, send }, peer) {
      const transaction = await requests.take();
      expect(transaction.request.body.toString()).toBe('Grüße');
      const acknowledgements = new Inbox<SipRequest | undefined>();
      const onAcknowledged = acknowledgements.push;
      transaction.respond({ status: 183, tag: 'ours', headers: [contact] }, { reliable: true, onAcknowledged });
      transaction.respond({ status: 200, tag: 'ours', headers: [contact] }, { onAcknowledged });
      expect((await acknowledgements.take())?.method).toBe('PRACK');
      expect((await acknowledgements.take())?.method).toBe('ACK');

      const dialog = { ...dialogOfRequest(transaction.request, transaction.coreHeaders), localTag: 'ours' };
      const changed = await send(requestIn(dialog, 'INVITE', 7, plain('moved')), peer).final();
      expect([changed.status, header(changed, 'CSeq')]).toEqual([200, '7 INVITE']);
      expect((await send(requestIn(dialog, 'BYE', 8), peer).final()).status).toBe(200);
    },
    async peer(peer) {
      const invite = peer.ask('INVITE', {
        headers: { Supported: '100rel', 'Content-Type': 'text/plain' },
        body: 'Grüße',
      });
      const progress = await peer.response(invite, 183);
      peer.follow('PRACK', progress, 2, { headers: { RAck: `${header(progress, 'RSeq')} 1 INVITE` } });
      peer.follow('ACK', await peer.response(invite, 200), 1);
      const change = await peer.request('INVITE');
      expect(change.body.toString()).toBe('moved');
      peer.reply(change, 200);
      expect(header(await peer.request('ACK'), 'CSeq')).toBe(header(change, 'CSeq')?.replace('INVITE', 'ACK'));
      peer.reply(await peer.request('BYE'), 200);
    },
  },

  'outgoing-call': {
    title: 'places a call, answers in the ACK, and takes a re-INVITE, a REFER and a BYE',
    async edge({ requests, send }, peer) {
      const invite = requestIn(dialogTo(peer), 'INVITE', 1, { headers: [contact] });
      const { responses } = send(invite, peer, { ackContent: () => plain('answer') });
      expect(await responses.take()).toMatchObject({ status: 180, local: false });
      expect(dialogAfterResponse(dialogTo(peer), await responses.take()).remoteTag).toBe('peer');
      const acknowledgements = new Inbox<SipRequest | undefined>();
      (await requests.take()).respond({ status: 200, headers: [contact] }, { onAcknowledged: acknowledgements.push });
      expect((await acknowledgements.take())?.method).toBe('ACK');
      for (const method of ['REFER', 'BYE']) {
        const transaction = await requests.take();
        expect(transaction.request.method).toBe(method);
        transaction.respond({ status: 200 });
      }
    },
    async peer(peer) {
      const invite = await peer.request('INVITE');
      peer.reply(invite, 180);
      const ok = peer.reply(invite, 200);
      expect((await peer.request('ACK')).body.toString()).toBe('answer');
      const ends = { From: header(ok, 'To'), To: header(ok, 'From') };
      await peer.response(peer.follow('INVITE', ok, 1, { headers: ends }), 200);
      peer.follow('ACK', ok, 1, { headers: ends });
      await peer.response(
        peer.follow('REFER', ok, 2, { headers: { ...ends, 'Refer-To': '<sip:fire@example.org>' } }),
        200,
      );
      await peer.response(peer.follow('BYE', ok, 3, { headers: ends }), 200);
    },
  },

  cancelled: {
    title: 'reports the CANCEL of a ringing call',
    async edge({ requests }) {
      const transaction = await requests.take();
      transaction.respond({ status: 180, tag: 'ours', headers: [contact] });
      await new Promise<void>((resolve) => (transaction.onCancel = resolve));
      expect(transaction.respond({ status: 200 })).toBe(false);
    },
    async peer(peer) {
      const invite = peer.ask('INVITE');
      await peer.response(invite, 180);
      peer.cancel(invite);
      expect((await peer.response(invite)).status).toBe(487);
    },
  },

  'crossed-cancel': {
    title: "passes on the server's own BYE when a 200 crosses our CANCEL",
    async edge({ requests, send }, peer) {
      const { responses, transaction } = send(requestIn(dialogTo(peer), 'INVITE', 1, { headers: [contact] }), peer);
      await responses.take();
      transaction.cancel();
      expect((await responses.take()).status).toBe(200);
      const { request, coreHeaders, source } = await requests.take();
      expect([request.method, coreHeaders.from.tag, coreHeaders.to.tag, source]).toEqual(['BYE', 'peer', 'ours', peer]);
    },
    async peer(peer) {
      const invite = await peer.request('INVITE');
      peer.reply(invite, 180);
      peer.reply(await peer.request('CANCEL'), 200);
      peer.reply(invite, 200);
      peer.reply(await peer.request('BYE'), 200);
    },
  },

  'unknown-dialog': {
    title: 'sends a BYE in a dialog that the server never saw',
    async edge({ send }, peer) {
      const bye = requestIn({ ...dialogTo(peer), remoteTag: 'peer' }, 'BYE', 9);
      expect(await send(bye, peer).final()).toMatchObject({ status: 200, local: false });
    },
    async peer(peer) {
      const bye = await peer.request('BYE');
      expect([toTagOf(bye), header(bye, 'CSeq')]).toEqual(['peer', '9 BYE']);
      peer.reply(bye, 200);
    },
  },

  unreachable: {
    title: "marks the server's own 503 for a closed port as local",
    async edge({ send }, peer) {
      const message = requestIn(dialogTo(peer), 'MESSAGE', 1);
      expect(await send(message, { ...peer, transport: 'tcp' }).final()).toMatchObject({ status: 503, local: true });
    },
    peer: async () => {},
  },

  timeout: {
    title: "marks the server's own 408 for a silent peer as local",
    server: { transactionTimeout: 1000 },
    async edge({ send }, peer) {
      expect(await send(requestIn(dialogTo(peer), 'MESSAGE', 1), peer).final()).toMatchObject({
        status: 408,
        local: true,
      });
    },
    peer: async (peer) => void (await peer.request('MESSAGE')),
  },

  'oversize-response': {
    title: 'answers 500 with the cause when a response would hang the link',
    async edge({ requests, limits }) {
      (await requests.take()).respond({ status: 200, tag: 'ours', ...plain('x'.repeat(13_000)) });
      expect(await limits.take()).toBe('drachtio-message-size');
    },
    async peer(peer) {
      const response = await peer.exchange('MESSAGE');
      expect([response.status, headerList(response, 'Warning')[0]]).toEqual([500, expect.stringMatching(/over 11500/)]);
    },
  },
};
