import { createSocket } from 'node:dgram';
import { Inbox } from '../support/handset/inbox.ts';
import { compose, WireMessage } from '../support/handset/message.ts';
import { bound } from './gateway.ts';

/** Stands between the IWF's clients and an edge, and shows the SIP that passes. */
export async function openTap(edgePort) {
  const near = await bound();
  const flows = new Map();
  const seen = new Set();
  const tap = {
    address: `udp:127.0.0.1:${near.address().port}`,
    fromIwf: new Inbox<WireMessage>('the tap'),
    toIwf: new Inbox<WireMessage>('the tap'),
    /** If set, the tap itself answers an INVITE, with each of these. Only a final one stops the INVITE. */
    statuses: [],
    close() {
      for (const each of [near, ...flows.values(), tap.fromIwf, tap.toIwf]) each.close();
    },
  };
  function show(inbox, datagram) {
    const message = new WireMessage(datagram.toString());
    if (!seen.has(message.text)) inbox.put(message);
    seen.add(message.text);
    return message;
  }

  near.on('message', (datagram, { port }) => {
    const message = show(tap.fromIwf, datagram);
    if (message.method === 'INVITE' && !message.status) {
      const copied = Object.fromEntries(
        ['Via', 'From', 'Call-ID', 'CSeq'].map((name) => [name, message.headers(name)]),
      );
      const statuses = tap.statuses.splice(0);
      for (const status of statuses)
        near.send(
          compose(`SIP/2.0 ${status} Scripted`, { ...copied, To: `${message.header('To')};tag=tap` }),
          port,
          '127.0.0.1',
        );
      if (statuses.at(-1) >= 200) return;
    }
    if (!flows.has(port)) {
      const far = createSocket('udp4').bind(0, '127.0.0.1');
      far.on('message', (answer) => {
        show(tap.toIwf, answer);
        near.send(answer, port, '127.0.0.1');
      });
      flows.set(port, far);
    }
    flows.get(port).send(datagram, edgePort, '127.0.0.1');
  });
  return tap;
}
