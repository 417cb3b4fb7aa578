import { expect, onTestFinished } from 'vitest';
import type { SipAddress } from '../../shared/address/host-port.ts';
import { newDialog, requestIn } from '../../shared/sip/dialog.ts';
import type { RawContent, SipMessage, SipRequest, SipResponse } from '../../shared/sip/message.ts';
import type { NextHop, RequestOptions, ServerTransaction, SipStack } from '../../shared/sip/stack/seam.ts';
import type { StackHandlers, StackOptions } from '../../shared/sip/stack/seam.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { Inbox, RawPeer } from './raw-peer.ts';

export const loopback = (transport: SipAddress['transport'], address = '127.0.0.1') => ({
  transport,
  address,
  port: 0,
});

/** A stack on free ports with all that it reports. The test fails if the stack reports an error that it does not take. */
export async function stackRig<Stack extends SipStack>(
  open: (options: StackOptions, handlers: StackHandlers) => Promise<Stack>,
  options: Partial<StackOptions> = {},
  handlers: Partial<StackHandlers> = {},
) {
  const requests = new Inbox<ServerTransaction>();
  const strays = new Inbox<SipMessage>();
  const lost = new Inbox<SipAddress>();
  const limits = new Inbox<string>();
  const errors = new Inbox<unknown>();
  const stack = await open(
    { listen: [loopback('udp'), loopback('tcp')], clock: systemClock, ...options },
    {
      request: requests.push,
      stray: strays.push,
      connectionLost: lost.push,
      limitReached: limits.push,
      error: errors.push,
      ...handlers,
    },
  );
  onTestFinished(async () => {
    await stack.close();
    expect(errors.items).toEqual([]);
  });
  const at = (transport: SipAddress['transport']) => stack.listening.find((one) => one.transport === transport)!;
  const send = (request: SipRequest, to: NextHop, requestOptions?: RequestOptions) => {
    const responses = new Inbox<SipResponse & { local: boolean }>();
    const transaction = stack.request(
      request,
      to,
      (response, local) => responses.push({ ...response, local }),
      requestOptions,
    );
    return { responses, transaction, final: () => responses.take(({ status }) => status >= 200) };
  };
  return {
    stack,
    requests,
    strays,
    lost,
    limits,
    errors,
    at,
    send,
    peer: (transport: SipAddress['transport'], peerOptions?: Parameters<typeof RawPeer.open>[1]) =>
      RawPeer.open(at(transport), peerOptions),
    /** Sends a request outside any dialog. */
    call(method: string, peer: RawPeer, content: Partial<RawContent> = {}, requestOptions?: RequestOptions) {
      const dialog = newDialog('sip:mcptt@example.org', 'sip:bob@example.org', peer.contact);
      const headers = [['Contact', '<sip:session@127.0.0.1>'] as const, ...(content.headers ?? [])];
      return { dialog, ...send(requestIn(dialog, method, 1, { ...content, headers }), peer.local, requestOptions) };
    },
  };
}
