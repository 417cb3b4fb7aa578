import { expect, test } from 'vitest';
import { mediaDigest } from '../../sdp/negotiation.ts';
import { dialogRowDown, dialogRowUp } from './dialog-row.ts';

const sdp = (port: number) => ({ audio: { address: '192.0.2.1', port, codecs: [] } });
const stored = (row: object) => JSON.parse(JSON.stringify(row));
const common = {
  leg: 'leg',
  dialog: { localTag: 'tag' },
  flow: { port: 5060 },
  localSeq: 1,
  contact: { user: 'call' },
  localSdp: sdp(2),
};
const invite = { cseq: 1, tries: 1, content: { answerMode: 'auto', sdp: sdp(2), contact: common.contact } };
const received = { method: 'INVITE', transaction: { id: 'branch' }, supported: ['timer'] };

test.each([
  [
    'calling',
    { outgoing: true, phase: 'calling', sent: invite, lastRseq: 4, remoteSdp: sdp(4), movedTo: { target: 'sip:new' } },
  ],
  ['calling', { outgoing: true, phase: 'calling', sent: invite, undelivered: { status: 503 } }],
  ['called', { outgoing: false, phase: 'called', received, nextPriority: ['mcpttp.15'] }],
  [
    'answered',
    { outgoing: false, phase: 'answered', interval: 90, weRefresh: false, nextInfo: { info: { alert: false } } },
  ],
  ['closing', { outgoing: false, phase: 'answered', nextBye: { privacy: true } }],
  [
    'confirmed',
    {
      outgoing: true,
      phase: 'confirmed',
      sent: { cseq: 2, tries: 3, content: {} },
      nextOffer: { content: {}, tries: 0 },
    },
  ],
])('a dialog that is %s comes back from format 2 as it was', (phase, fields) => {
  const row = { ...common, ...fields };
  const upgraded = stored(dialogRowUp(row));
  expect(upgraded.state.phase).toBe(phase);
  expect(stored(dialogRowDown(upgraded))).toEqual(row);
});

test("the far end's SDP becomes its digest, and an open offer is still known to be one", () => {
  const upgraded = stored(
    dialogRowUp({ ...common, phase: 'confirmed', remoteSdp: sdp(4), received: { ...received, sdp: sdp(6) } }),
  );
  expect([upgraded.remoteMedia, upgraded.state.received.offer]).toEqual([mediaDigest(sdp(4)), mediaDigest(sdp(6))]);
  expect(stored(dialogRowDown(upgraded)).received).toEqual({ ...received, sdp: {} });
});
