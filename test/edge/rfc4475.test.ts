import { readFileSync } from 'node:fs';
import { expect, it, type TestContext } from 'vitest';
import { readCoreHeaders } from '../../shared/sip/core-headers.ts';
import { headerList, isRequest } from '../../shared/sip/message.ts';
import { parseNameAddress } from '../../shared/sip/name-address.ts';
import { parseMessage } from '../../shared/sip/parse.ts';
import { serialise } from '../../shared/sip/serialise.ts';
import { parseUri } from '../../shared/sip/uri.ts';
import { referenceFile } from '../support/reference.ts';
import { edgeRig } from './edge-rig.ts';

const load = (context: TestContext, name: string) =>
  readFileSync(referenceFile(context, 'testdata/rfc4475', `${name}.dat`));

/** The valid messages of RFC 4475 3.1.1, and what an edge that knows none of their senders answers. */
const messages = [
  { name: 'wsinv', cseq: 9, vias: 3, contacts: 1, body: 150, user: 'vivekg', status: 481 },
  { name: 'intmeth', cseq: 139122385, vias: 1, user: "1_unusual.URI~(to-be!sure)&isn't+it$/crazy?,/;;*", status: 501 },
  { name: 'esc01', cseq: 234234, vias: 1, contacts: 1, body: 150, user: 'sips:user@example.com', status: 401 },
  { name: 'escnull', cseq: 14398234, vias: 1, contacts: 2, status: 401 },
  { name: 'esc02', cseq: 29344, vias: 1, contacts: 2, status: 501 },
  { name: 'lwsdisp', cseq: 60, vias: 1, user: 'user', status: 200 },
  { name: 'longreq', cseq: 3882340, vias: 34, contacts: 1, body: 150, user: 'user', status: 401 },
  { name: 'dblreq', cseq: 8, vias: 1, contacts: 1, status: 401 },
  { name: 'semiuri', cseq: 8, vias: 1, user: 'user;par=u@example.net', status: 200 },
  { name: 'transports', cseq: 60, vias: 5, user: 'user', status: 200 },
  { name: 'mpart01', cseq: 1, vias: 1, contacts: 1, body: 553, user: 'kumiko', status: 415 },
  { name: 'unreason', cseq: 35, vias: 1, contacts: 1, body: 154 },
  { name: 'noreason', cseq: 35, vias: 1, contacts: 1 },
];

it.for(messages)('reads $name, and writes what reads the same', ({ name, status, ...expected }, context) => {
  const message = parseMessage(load(context, name));
  expect({
    cseq: readCoreHeaders(message).cseq.number,
    vias: headerList(message, 'Via').length,
    contacts: headerList(message, 'Contact').filter(parseNameAddress).length,
    body: message.body.length,
    user: isRequest(message) ? parseUri(message.uri)?.user : undefined,
  }).toEqual({ contacts: 0, body: 0, ...expected });
  expect(parseMessage(serialise(message))).toEqual(message);
});

it.for(messages)('the edge answers $name with $status, to its source', async ({ name, status }, context) => {
  const bytes = load(context, name);
  const peer = await (await edgeRig()).peer();
  peer.write(bytes);
  await peer.settle();
  expect(peer.inbox.items).toMatchObject(status === undefined ? [] : [{ status }]);
});
