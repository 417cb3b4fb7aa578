import { expect, onTestFinished, vi } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { writeSipAddress } from '../../shared/address/host-port.ts';
import { contactOf, dialogAfterResponse, dialogOfRequest, newDialog, requestIn } from '../../shared/sip/dialog.ts';
import { openNativeStack } from '../../shared/sip/stack/native.ts';
import { systemClock } from '../../shared/time/clock.ts';

/** Its media goes to a socket of the test that answers nothing. */
export const sdp = ({ codec = 'AMR-WB/16000', floor = '' } = {}) =>
  [
    'v=0',
    'o=- 1 1 IN IP4 127.0.0.1',
    's=-',
    'c=IN IP4 127.0.0.1',
    't=0 0',
    `m=audio ${media.port} RTP/AVP 99`,
    `a=rtpmap:99 ${codec}`,
    `m=application ${media.port} udp MCPTT`,
    `a=fmtp:MCPTT mc_queueing${floor}`,
    '',
  ].join('\r\n');

const media = { port: 0 };

export const withSdp = (headers = [], options) => ({
  headers: [['Content-Type', 'application/sdp'], ...headers],
  body: Buffer.from(sdp(options)),
});

/** A server that registers anybody, and leaves every other request to the test. It shares only the stack with the client. */
export async function scriptedServer({ register, subscribe, options } = {}) {
  const requests = [];
  const server = { requests, registrations: [] };
  const stack = await openNativeStack(
    { listen: [{ transport: 'udp', address: '127.0.0.1', port: 0 }], clock: systemClock },
    { request: receive, error: (error) => expect.fail(String(error)) },
  );
  const sink = await openNativeStack(
    { listen: [{ transport: 'udp', address: '127.0.0.1', port: 0 }], clock: systemClock },
    { request: () => undefined, error: () => undefined },
  );
  media.port = sink.listening[0].port;
  const contact = ['Contact', `<sip:session-1@127.0.0.1:${stack.listening[0].port}>;isfocus`];
  const clients = [];
  let cseq = 0;

  function receive(transaction) {
    const { request, coreHeaders, source } = transaction;
    const dialog = { ...dialogOfRequest(request, coreHeaders), localTag: coreHeaders.to.tag || 'server' };
    const respond = (status, { headers = [], body } = {}, options) =>
      transaction.respond({ status, tag: dialog.localTag, headers: [contact, ...headers], body }, options);
    if (request.method === 'REGISTER') {
      Object.assign(server, { source, target: contactOf(request) });
      server.registrations.push(request);
      return void transaction.respond(register?.(request) ?? { status: 200 });
    }
    const scripted = { SUBSCRIBE: subscribe, OPTIONS: options }[request.method]?.(request);
    if (scripted) return void transaction.respond(scripted);
    if (request.method === 'OPTIONS' || request.method === 'BYE') respond(200);
    if (request.method !== 'SUBSCRIBE')
      return void requests.push({ ...request, text: request.body.toString(), dialog, respond });
    respond(200);
    void server.send('NOTIFY', dialog, {
      headers: [
        contact,
        ['Event', 'presence'],
        ['Subscription-State', 'active'],
        ['Content-Type', 'application/pidf+xml'],
      ],
      body: Buffer.from('<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="sip:ann@example.org"/>'),
    });
  }

  onTestFinished(async () => {
    await Promise.all(clients.map((client) => client.close()));
    await Promise.all([stack.close(), sink.close()]);
  });

  return Object.assign(server, {
    contact,
    address: writeSipAddress(stack.listening[0]),
    async client(options) {
      const client = new Client({ user: 'sip:ann@example.org', servers: [server.address], keepAlive: 0, ...options });
      clients.push(client);
      await client.register();
      return client;
    },
    async next(method) {
      const at = await vi.waitFor(
        () => {
          expect(requests.map((request) => request.method)).toContain(method);
          return requests.findIndex((request) => request.method === method);
        },
        { timeout: 20_000, interval: 5 },
      );
      return requests.splice(at, 1)[0];
    },
    newDialog: () => newDialog('sip:mcptt@example.org', 'sip:ann@example.org', server.target),
    /** Resolves with the final response. Provisional ones go to `early`. */
    send: (method, dialog, content, { early = [], from = 'server' } = {}) =>
      new Promise((resolve) =>
        (from === 'server' ? stack : sink).request(
          requestIn(dialog, method, ++cseq, content),
          server.source,
          (response) => {
            if (response.status < 200) early.push(response);
            else
              resolve({ ...response, text: response.body.toString(), dialog: dialogAfterResponse(dialog, response) });
          },
        ),
      ),
  });
}
