import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, it } from 'vitest';
import { encodeReport } from '../../shared/rtp/rtcp.ts';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';
import { captureDatagrams, pcapOf, record } from './capture.ts';

const id = (name: string) => `sip:${name}@example.org`;
const names = ['ann', 'bob', 'cat'];
const directory = {
  users: names.map((name) => ({ id: id(name), password: 'pw' })),
  groups: [
    {
      id: id('fire'),
      members: [{ id: id('ann'), priority: 5 }, { id: id('bob'), priority: 15 }, id('cat')],
      minToStart: 2,
      endsWithInitiator: true,
    },
  ],
};

const mcptt = (name: string) => `rtcp.app_data.mcptt.${name}`;
const fields = {
  ...{ to: 'udp.dstport', protocols: 'frame.protocols', malformed: '_ws.malformed', complaint: '_ws.expert.message' },
  ...{ method: 'sip.Method', status: 'sip.Status-Code', answers: 'sip.CSeq.method', contact: 'sip.Contact' },
  ...{ media: 'sdp.media', codec: 'sdp.mime.type', text: 'xml.cdata' },
  ...{ name: 'rtcp.app.name', subtype: 'rtcp.app.subtype', lengthIsRight: 'rtcp.length_check' },
  ...{ talker: 'rtcp.mcptt.granted_partys_id', priority: mcptt('priority'), duration: mcptt('duration') },
  ...{ indicator: mcptt('floor_ind'), permission: mcptt('perm_to_req_floor'), position: mcptt('queue_pos_inf') },
  ...{ denied: mcptt('rej_cause.floor_deny'), revoked: mcptt('rej_cause.floor_revoke'), count: mcptt('msg_seq_num') },
  ...{ sentPackets: 'rtcp.sender.packetcount', fraction: 'rtcp.ssrc.fraction', lost: 'rtcp.ssrc.cum_nr' },
  ...{ jitter: 'rtcp.ssrc.jitter', cname: 'rtcp.sdes.text' },
  ...{ type: 'rtp.p_type', sequence: 'rtp.seq', time: 'rtp.timestamp', payload: 'rtp.payload', mode: 'amr.wb.toc.ft' },
};
type Packet = Partial<Record<keyof typeof fields, string>>;

let packets: Packet[];
let said: string[];
const ports: Record<string, { sip: number; audio: number; floor: number }> = {};
const sentTo = (name: string, port: 'sip' | 'audio' | 'floor') =>
  packets.filter(({ to }) => Number(to) === ports[name][port]);
const floorTo = (name: string, subtype: number) =>
  sentTo(name, 'floor').filter((packet) => Number(packet.subtype) % 16 === subtype);

/** ann talks, cat is denied, bob pre-empts, ann queues, bob releases, ann releases and hangs up. */
async function playCall(server: string) {
  const handsets = await Promise.all(
    names.map((user) => Handset.ready(server, { user, password: 'pw', groups: ['fire'] })),
  );
  try {
    const call = handsets[0].invite({ group: 'fire', implicit: true, sdp: { priority: 5 } });
    const [bob, cat] = await Promise.all([handsets[1].answer(), handsets[2].answer({ sdp: { floor: '' } })]);
    const ann = await call.established();
    await Promise.all([ann.media.next('Granted'), bob.media.next('Taken'), cat.media.next('Taken')]);
    said = ann.media.talk(5);
    await Promise.all([bob.media.hear(5), cat.media.hear(5), cat.media.press()]);
    bob.media.send('Request', { priority: 15 });
    await ann.media.next('Revoke');
    ann.media.release();
    await bob.media.next('Granted');
    await ann.media.press({ priority: 5 });
    bob.media.release();
    await ann.media.next('Granted');
    ann.media.release();
    await bob.media.next('Idle');
    await ann.bye();
    await Promise.all([bob.next('BYE'), cat.next('BYE')]);
    for (const [index, { link, sockets }] of handsets.entries()) {
      ports[names[index]] = { sip: link.local.port, audio: sockets.ports.audioPort, floor: sockets.ports.floorPort };
    }
  } finally {
    for (const handset of handsets) handset.close();
  }
}

/** tshark finds RTP from the SDP by itself, but does not know the floor control m-line. */
async function decode(pcap: Buffer, sipPort: string) {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-tshark-'));
  try {
    writeFileSync(join(folder, 'call.pcap'), pcap);
    const { stdout } = await promisify(execFile)('tshark', [
      ...['-n', '-r', join(folder, 'call.pcap'), '-T', 'json', '-o', 'amr.mode:Wideband AMR'],
      ...['-d', `udp.port==${sipPort},sip`],
      ...Object.values(ports).flatMap(({ floor }) => ['-d', `udp.port==${floor},rtcp`]),
      ...Object.values(fields).flatMap((field) => ['-e', field]),
    ]);
    return JSON.parse(stdout).map(({ _source: { layers } }: { _source: { layers: Record<string, string[]> } }) =>
      Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, layers[field]?.join(' | ')])),
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}

beforeAll(async () => {
  const capture = captureDatagrams();
  const config = { calls: { earlyAnswer: 'none' }, floor: { endOfMedia: '30s' } };
  const platform = await startTestPlatform({ mode: 'embedded', directory, config });
  await playCall(platform.sip).finally(() => platform.stop());
  packets = await decode(capture.finish(), platform.sip.split(':')[2]);
});

it('knows every packet of a call as SIP, floor control or RTP, and finds none malformed', () => {
  const kinds = packets.map(({ protocols }) => /:udp:(sip|rtcp|rtp)/.exec(protocols!)?.[1] ?? protocols);
  expect(new Set(kinds)).toEqual(new Set(['sip', 'rtcp', 'rtp']));
  expect(packets.filter(({ malformed, complaint }) => malformed ?? complaint)).toEqual([]);
  const control = packets.filter(({ name }) => name);
  expect(new Set(control.map(({ name, lengthIsRight }) => `${name} ${lengthIsRight}`))).toEqual(new Set(['MCPT 1']));
});

it("reads the invitation's focus, SDP and mcptt-info, and the caller's answer", () => {
  const toBob = sentTo('bob', 'sip');
  expect([...new Set(toBob.flatMap(({ method }) => method ?? []))]).toEqual(['NOTIFY', 'INVITE', 'ACK', 'BYE']);
  const described = {
    contact: expect.stringContaining(';isfocus'),
    media: expect.stringMatching(/^audio \d+ RTP\/AVP \d+( \d+)? \| application \d+ udp MCPTT$/),
    codec: expect.stringContaining('AMR-WB'),
  };
  expect(toBob.find(({ method }) => method === 'INVITE')).toMatchObject({
    ...described,
    text: expect.stringContaining(['prearranged', id('bob'), id('ann'), id('fire')].join(' | ')),
  });
  expect(sentTo('ann', 'sip').find(({ status, answers }) => status === '200' && answers === 'INVITE')).toMatchObject(
    described,
  );
});

it('reads an RTCP report as it was written', async () => {
  const block = {
    ssrc: 9,
    fractionLost: 64,
    totalLost: 3,
    highestSequence: 70_000,
    jitter: 48,
    lastSenderReport: 1,
    delay: 2,
  };
  const sender = { ntpSeconds: 1, ntpFraction: 0, timestamp: 640, packets: 5, octets: 99 };
  const pcap = pcapOf([record(9, ports.ann.floor, encodeReport({ ssrc: 7, sender, blocks: [block] }, 'a name'))]);
  const [{ malformed, lengthIsRight, sentPackets, fraction, lost, jitter, cname }] = await decode(pcap, '5060');
  expect([malformed, lengthIsRight, sentPackets, fraction, lost, jitter, cname]).toEqual([
    undefined,
    '1',
    '5',
    '64',
    '3',
    '48',
    'a name',
  ]);
});

it('reads Floor Granted, Taken, Deny, Idle, Revoke and Queue Position Info with their values', () => {
  const [granted, taken, deny, idle, revoke, queued] = [1, 2, 3, 5, 6, 9];
  expect(floorTo('bob', granted)[0]).toMatchObject({ priority: '15', duration: '30' });
  expect(Number(floorTo('bob', granted)[0].indicator) & 0x8000).toBe(0x8000);
  const told = floorTo('cat', taken);
  expect(told.map(({ talker, permission }) => `${talker} ${permission}`)).toEqual(
    ['ann', 'bob', 'ann'].map((name) => `${id(name)} 1`),
  );
  expect(Number(floorTo('bob', idle).at(-1)?.count)).toBeGreaterThan(Number(floorTo('bob', taken)[0].count));
  expect(floorTo('cat', deny)).toMatchObject([{ denied: '1' }]);
  expect(floorTo('ann', revoke)[0].revoked).toBe('4');
  expect(floorTo('ann', queued)[0].position).toBe('1');
});

it('reads the speech that a listener got as the frames that were said, in order and 20 ms apart', () => {
  const heard = sentTo('bob', 'audio');
  expect(heard.map(({ payload }) => payload?.replaceAll(':', '').slice(4))).toEqual(said);
  expect(heard.map(({ mode }) => mode)).toEqual(Array(5).fill('2'));
  const steps = (field: 'sequence' | 'time', modulus: number) =>
    heard.map((packet) => (Number(packet[field]) - Number(heard[0][field]) + modulus) % modulus);
  expect([steps('sequence', 2 ** 16), steps('time', 2 ** 32)]).toEqual([
    [0, 1, 2, 3, 4],
    [0, 320, 640, 960, 1280],
  ]);
});
