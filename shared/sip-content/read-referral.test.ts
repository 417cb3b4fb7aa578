import { describe, expect, it } from 'vitest';
import {
  infoText,
  infoType,
  listText,
  listType,
  mixed,
  multipartText,
  offerText,
  sipText,
} from '../../test/fuzz/sip-text.ts';
import { readSdp } from '../sdp/read.ts';
import { parseMessage } from '../sip/parse.ts';
import { readContent } from './read.ts';

const [fire, bob, service] = ['fire', 'bob', 'mcptt'].map((name) => `sip:${name}@example.org`);
const escape = encodeURIComponent;
const ofType = (type) => infoText(`<session-type>${type}</session-type>`);
const read = (lines, body) =>
  readContent(parseMessage(Buffer.from(sipText('REFER sip:session@example.org SIP/2.0', lines, body)))).referTo;
const cid = 'Refer-To: <cid:1%40ann>';

describe('the published Refer-To', () => {
  const withEntries = (...uris) => read([cid, `Content-Type: ${listType}`, 'Content-ID: <1@ann>'], listText(...uris));

  it('takes headers and mcptt-info from the entry, where a plus is a plus', () => {
    expect(withEntries(`${bob}?Answer-Mode=Auto&Content-Type=${infoType}&body=${escape(ofType('private'))}`)).toEqual({
      kind: 'call',
      content: { answerMode: 'auto', info: { sessionType: 'private' }, recipients: [{ uri: bob }] },
    });
  });

  it.each([`Content-Type=${escape('multipart/mixed;boundary=b')}&`, ''])('reads a multipart body after %j', (type) => {
    const body = multipartText(['application/sdp', offerText], [infoType, ofType('chat')]);
    expect(withEntries(`tel:g101?${type}body=${escape(body)}`).content).toEqual({
      sdp: readSdp(offerText),
      info: { sessionType: 'chat' },
      recipients: [{ uri: 'tel:g101' }],
    });
  });

  it('keeps a chat call a chat call when mcptt-info stands beside the list', () => {
    const { content } = read([cid, mixed], multipartText([listType, listText(fire)], [infoType, ofType('chat')]));
    expect(content).toEqual({ info: { sessionType: 'chat' }, recipients: [{ uri: fire }] });
  });

  it('finds the headers of a first-to-answer call on any entry', () => {
    expect(withEntries(bob, 'sip:cat@example.org?Privacy=id').content).toEqual({
      privacy: true,
      recipients: [{ uri: bob }, { uri: 'sip:cat@example.org' }],
    });
  });

  it('picks the list that the cid names', () => {
    const body = multipartText([listType, listText(bob)], [`${listType}\r\nContent-ID: <1@ann>`, listText(fire)]);
    expect(read([cid, mixed], body).content.recipients).toEqual([{ uri: fire }]);
  });
});

describe('the drafts’ Refer-To', () => {
  it('names a group, with headers in its URI', () => {
    expect(read([`Refer-To: <${fire}?Accept-Contact=${escape('*;g.3gpp.mcptt')}&Answer-Mode=Automatic>`])).toEqual({
      kind: 'call',
      uri: fire,
      content: { acceptContact: { mcptt: true }, answerMode: 'auto', answerModeText: 'Automatic' },
    });
  });

  it('carries a list and an SDP offer in two untyped bodies', () => {
    expect(read([`Refer-To: <${service}?body=${escape(listText(bob))}&body=${escape(offerText)}>`]).content).toEqual({
      recipients: [{ uri: bob }],
      sdp: readSdp(offerText),
    });
  });

  it('takes chat with a list for a private call', () => {
    const lines = [`Refer-To: <${service}?body=${escape(ofType('chat'))}>`, `Content-Type: ${listType}`];
    expect(read(lines, listText(bob)).content).toEqual({
      info: { sessionType: 'private' },
      recipients: [{ uri: bob }],
    });
  });

  it('passes on no header that would claim an identity or a route', () => {
    const planted = ['P-Asserted-Identity', 'Referred-By', 'Route', 'Contact'].map(
      (name) => `${name}=${escape(`<${bob}>`)}`,
    );
    expect(read([`Refer-To: <${fire}?${planted.join('&')}>`]).content).toEqual({});
  });
});

it.each(['<sip:call@h;method=BYE>', '<sip:call@h?method=BYE>', 'sip:call@h;method=bye'])(
  'reads %s as leaving',
  (value) => {
    expect(read([`Refer-To: ${value}`])).toEqual({ kind: 'leave', session: 'sip:call@h' });
  },
);

it.each([
  [400, 'a REFER needs exactly one Refer-To', []],
  [400, 'a REFER needs exactly one Refer-To', [cid, `r: <${fire}>`]],
  [400, 'Refer-To is malformed', ['Refer-To: fire']],
  [400, 'Refer-To is not a cid:, sip:user@host or tel: URI', ['Refer-To: <http://fire.invalid>']],
  [400, 'Refer-To has a method other than INVITE and BYE', [`Refer-To: <${fire};method=MESSAGE>`]],
  [400, 'Refer-To names a resource list that is not in the body', [cid]],
  [413, 'Refer-To has over 4 bodies', [`Refer-To: <${fire}?${'body=x&'.repeat(5)}>`]],
])('refuses with %i: %s', (status, message, lines) => {
  expect(() => read(lines)).toThrow(expect.objectContaining({ name: 'ContentError', status, message }));
});
