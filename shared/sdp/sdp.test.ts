import fc from 'fast-check';
import { parse } from 'sdp-transform';
import { describe, expect, it } from 'vitest';
import { anyText, sdp } from '../../test/fuzz/arbitraries.ts';
import { SdpError } from './error.ts';
import { readSdp } from './read.ts';
import { speechCodec, speechFormat } from './speech.ts';
import { writeSdp } from './write.ts';

const fmtp = 'a=fmtp:MCPTT mc_queueing;mc_priority=5;mc_implicit_request';
const clean = [
  ...['v=0', 'o=- 7 1 IN IP4 192.0.2.10', 's=-', 'c=IN IP4 192.0.2.10', 't=0 0'],
  ...['m=audio 40000 RTP/AVP 97', 'i=speech', 'a=rtpmap:97 AMR-WB/16000', 'a=ptime:20'],
  ...['m=application 40002 udp MCPTT', fmtp, ''],
].join('\r\n');
const parameters = { queueing: true, priority: 5, implicitRequest: true };
const meaning = {
  origin: { id: '7', version: 1 },
  layout: ['audio', 'floor'],
  audio: { address: '192.0.2.10', port: 40000, codecs: [{ payloadType: 97, name: 'AMR-WB', clockRate: 16000 }] },
  floor: { address: '192.0.2.10', port: 40002, parameters },
};
const connection = 'c=IN IP4 192.0.2.10\r\n';

describe('reading SDP', () => {
  it('reads and writes the clean form', () => {
    expect(readSdp(clean)).toEqual(meaning);
    expect(writeSdp(meaning)).toBe(clean);
  });

  it.each([
    ['colons between parameters', clean.replaceAll(';', ':')],
    ['spaces between parameters', clean.replaceAll(';', '; ')],
    ['unknown and misspelt parameters', clean.replace('mc_queueing', 'mc_grantd;x=1;mc_queuing')],
    ['MCPTT twice in fmtp', clean.replace('fmtp:MCPTT', 'fmtp:MCPTT MCPTT')],
    ['a number in fmtp', clean.replace('fmtp:MCPTT', 'fmtp:100 MCPTT')],
    ['the drafts’ attribute for the implicit request', clean.replace(';mc_implicit', '\r\na=mc_implicit')],
    ['a channel count', clean.replace('/16000', '/16000/1')],
    ['a codec name in lower case', clean.replace('AMR-WB', 'amr-wb')],
    ['no i=speech', clean.replace('i=speech\r\n', '')],
    ['bare LF', clean.replaceAll('\r\n', '\n')],
    ['no last line end', clean.trimEnd()],
    ['c= in each medium', clean.replace(connection, '').replace(/^m=.*\r\n/gm, `$&${connection}`)],
  ])('reads the same with %s', (_, text) => {
    expect(text).not.toBe(clean);
    expect(readSdp(text)).toEqual(meaning);
  });

  it.each([
    ['UDP MCPTT', fmtp],
    ['UDP/MCPTT 100', fmtp.replace('MCPTT', '100 MCPTT')],
  ])('reads the floor line as %s, and answers in that spelling', (spelling, line) => {
    const description = readSdp(clean.replace('udp MCPTT', spelling));
    expect(description.floor).toMatchObject(meaning.floor);
    expect(writeSdp(description)).toContain(`m=application 40002 ${spelling}\r\n${line}\r\n`);
  });

  it('finds no floor control where the line is missing or refused', () => {
    expect(readSdp(clean.slice(0, clean.indexOf('m=application')))).toEqual({
      ...meaning,
      floor: undefined,
      layout: ['audio'],
    });
    expect(readSdp(clean.replace('40002', '0')).floor).toBeUndefined();
  });

  it.each([
    ['', {}],
    ['a=fmtp:MCPTT mc_floor_ssrc=4294967295', { floorSsrc: 4294967295 }],
    ['a=fmtp:MCPTT mc_floor_ssrc=4294967296;mc_ssrc=0', { ssrc: 0 }],
    ['a=fmtp:MCPTT mc_priority=0;mc_granted', { granted: true }],
    ['a=fmtp:MCPTT mc_priority=999;mc_no_floor_ctrl', { priority: 255, noFloorControl: true }],
  ])('reads the floor parameters of %j', (line, expected) => {
    expect(readSdp(clean.replace(fmtp, line)).floor.parameters).toEqual(expected);
  });

  it.each([
    ['PCMU listed first', '0 97', '', { payloadType: 97, octetAligned: false }],
    ['two AMR-WB types', '98 97', 'a=fmtp:98 max-red=0; octet-align=1', { payloadType: 98, octetAligned: true }],
    ['octet-align=0', '98', 'a=fmtp:98 octet-align=0', { payloadType: 98, octetAligned: false }],
    [
      'a framing that is not repacked',
      '98 97',
      'a=fmtp:98 octet-align=1;crc=1',
      { payloadType: 97, octetAligned: false },
    ],
  ])('picks the speech format with %s', (_, formats, line, expected) => {
    const text = clean.replace('AVP 97', `AVP ${formats}\r\na=rtpmap:98 AMR-WB/16000\r\n${line}`);
    expect(speechFormat(speechCodec(readSdp(text)))).toEqual(expected);
  });

  it('finds no speech codec in an offer of narrow-band AMR', () => {
    expect(speechCodec(readSdp(clean.replace('AMR-WB/16000', 'AMR/8000')))).toBeUndefined();
  });

  it('finds the MIKEY message at session or media level', () => {
    for (const line of ['t=0 0', 'i=speech']) {
      expect(readSdp(clean.replace(line, `${line}\r\na=key-mgmt:mikey AQID`)).mikey).toBe('AQID');
    }
  });

  it('keeps the UDP candidates that have an IP address', () => {
    const lines = [
      '1 1 udp 9 2001:DB8:0::1 5 typ host',
      '2 1 TCP 9 192.0.2.1 5 typ host',
      '3 1 UDP 9 a.local 5 typ host',
    ];
    const ice = ['ice-ufrag:u', 'ice-pwd:p', ...lines.map((line) => `candidate:${line}`)].join('\r\na=');
    expect(readSdp(`${clean}a=${ice}`).floor.ice.candidates).toEqual([
      { foundation: '1', component: 1, priority: 9, address: '2001:db8::1', port: 5, type: 'host' },
    ]);
  });

  it.each([
    ['the SDP does not begin with v=0', 'hello'],
    ['line 3 of the SDP is not type=value', clean.replace('s=-', 'session')],
    ['an m-line of the SDP is malformed', clean.replace('40000', '70000')],
    ['an m-line of the SDP is malformed', `${clean}m=\0video 0 RTP/AVP 96`],
    ['the SDP has no c= line for audio', clean.replace(connection, '')],
    ["the SDP's address for audio is not an IP address", clean.replace(connection, 'c=IN IP4 host.invalid\r\n')],
  ])('refuses it because %s', (cause, text) => {
    expect(() => readSdp(text)).toThrow(SdpError);
    expect(() => readSdp(text)).toThrow(cause);
  });

  it('takes 16 m-lines and refuses 17', () => {
    const withVideo = (count) => clean + 'm=video 9 RTP/AVP 96\r\n'.repeat(count);
    expect(readSdp(withVideo(14)).layout).toHaveLength(16);
    expect(() => readSdp(withVideo(15))).toThrow(new SdpError('the SDP has over 16 m-lines', 'sdp-media'));
  });
});

describe('writing SDP', () => {
  it('answers every m-line in its place, with port 0 for those it refuses', () => {
    const offer = readSdp(clean.replace('m=audio', 'm=video 5 RTP/AVP 96\r\nm=audio'));
    expect(writeSdp({ ...offer, floor: undefined }).match(/^m=.*/gm)).toEqual([
      'm=video 0 RTP/AVP 96',
      'm=audio 40000 RTP/AVP 97',
      'm=application 0 udp MCPTT',
    ]);
  });

  it('writes at most two digits of priority', () => {
    expect(writeSdp({ floor: { ...meaning.floor, parameters: { priority: 200 } } })).toContain('mc_priority=99\r\n');
  });

  it('is read as it was written', () => {
    const property = fc.property(sdp, (value) => void expect(readSdp(writeSdp(value))).toEqual(value));
    fc.assert(property, { seed: 8, numRuns: 200 });
  });

  it('is understood by sdp-transform', () => {
    for (const value of fc.sample(
      sdp.filter(({ audio }) => audio !== undefined),
      { seed: 9, numRuns: 50 },
    )) {
      const { connection, media } = parse(writeSdp(value));
      const { port, rtp, candidates = [] } = media.find(({ type }) => type === 'audio');
      expect([connection.ip, port]).toEqual([value.audio.address, value.audio.port]);
      expect(rtp).toMatchObject(
        value.audio.codecs.map(({ payloadType, name }) => ({ payload: payloadType, codec: name })),
      );
      expect(candidates).toMatchObject(
        (value.audio.ice?.candidates ?? []).map(({ address, port }) => ({ ip: address, port })),
      );
    }
  });

  it('lets no value start a line', () => {
    const lineTypes = (text) => {
      const codecs = [{ payloadType: 97, name: text, clockRate: 1, fmtp: text }];
      const audio = { ...meaning.audio, codecs, ice: { ufrag: text, password: text, candidates: [] } };
      const written = writeSdp({ origin: { id: text, version: 1 }, mikey: text, audio });
      return written.split(/\r\n|[\r\n]/).map((line) => line[0]);
    };
    const property = fc.property(anyText, (text) => void expect(lineTypes(text)).toEqual(lineTypes('a')));
    fc.assert(property, { seed: 10 });
  });
});
