// Our SRTP, SRTCP and XML protection against libsrtp2 and xmlsec1.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { GroupKey } from '../../nodes/client/security/group-key.ts';
import { readMcpttInfo, writeMcpttInfo } from '../../shared/bodies/mcptt-info.ts';
import { readResourceLists, writeResourceLists } from '../../shared/bodies/resource-lists.ts';
import { encodeFloorMessage } from '../../shared/floor/floor-message.ts';
import { floorSession, xmlKeysOf } from '../../shared/security/client-key.ts';
import { groupSession, masterKeys, withUserSalt } from '../../shared/security/key-derivation.ts';
import { Srtcp } from '../../shared/security/srtcp.ts';
import { decryptValues, encryptValues } from '../../shared/security/xml-encryption.ts';
import { signBodies, verifyBodies } from '../../shared/security/xml-signature.ts';

const folder = mkdtempSync(join(tmpdir(), 'mcptt-peers-'));
afterAll(() => rmSync(folder, { recursive: true }));

const hex = (octets) => Buffer.from(octets).toString('hex');
const key = Buffer.from('000102030405060708090a0b0c0d0e0f', 'hex');
const csk = { id: 0x20000001, key, rand: Buffer.alloc(16, 9) };
const ann = 'sip:ann@example.org';

describe('libsrtp2', () => {
  const program = join(folder, 'libsrtp');
  beforeAll(() => void execFileSync('gcc', [join(import.meta.dirname, 'libsrtp.c'), '-o', program, '-lsrtp2']));
  const libsrtp = (action, protocol, master, mki, packet) =>
    execFileSync(program, [action, protocol, hex(master.key) + hex(master.salt), mki, hex(packet)], {
      encoding: 'utf8',
    });

  it("opens a talker's group speech, and we open its", () => {
    const ownId = withUserSalt(0x00112233, key, 'sip:alice@example.org');
    expect(ownId).toBe(0x027cef1b);
    const terms = { id: 0x00112233, ownId, key, rand: csk.rand, rolloverRate: 1 };
    const [master, mki] = [masterKeys(key, groupSession, ownId, csk.rand), '00112233027cef1b'];
    const packet = Buffer.from('80610007000001400000002af014c0ffee', 'hex');
    // libsrtp2 has no RFC 4771, so the rollover counter is taken off and put on here.
    const ours = new GroupKey(terms).sender.protect(packet);
    expect(libsrtp('unprotect', 'rtp', master, mki, ours.subarray(0, -4))).toBe(hex(packet));
    const theirs = Buffer.from(`${libsrtp('protect', 'rtp', master, mki, packet)}00000000`, 'hex');
    const listener = new GroupKey({ ...terms, ownId: 1 });
    expect([listener.unprotect(theirs), listener.unprotect(theirs)]).toEqual([packet, undefined]);
  });

  it('opens our floor control, and we open its', () => {
    const master = masterKeys(key, floorSession, csk.id, csk.rand);
    const packet = encodeFloorMessage({ type: 'taken', grantedParty: ann }, 7);
    const sender = new Srtcp(csk, Date.now());
    const ours = sender.protect(packet);
    expect(libsrtp('unprotect', 'rtcp', master, '20000001', ours)).toBe(hex(packet));
    const theirs = Buffer.from(libsrtp('protect', 'rtcp', master, '20000001', packet), 'hex');
    const receiver = new Srtcp(csk, 0);
    const forged = Buffer.from(theirs).fill(1, 10, 11);
    const results = [forged, packet, theirs, theirs].map((one) => receiver.unprotect(one));
    expect([...results, sender.unprotect(ours)]).toEqual([undefined, undefined, packet, undefined, undefined]);
  });
});

describe('xmlsec1', () => {
  const keys = xmlKeysOf(csk, ann);
  const file = (name, content) => (writeFileSync(join(folder, name), content), join(folder, name));
  const xmlsec = (...flags) => spawnSync('xmlsec1', flags, { encoding: 'utf8' });
  const body = Buffer.from(writeMcpttInfo({ requestUri: ann }));
  const signing = (signed = body) => [
    `--hmackey:${keys.name}`,
    file('ik', keys.integrity),
    '--enabled-reference-uris',
    'remote',
    '--url-map:cid:a@b',
    file('body', signed),
  ];
  const ciphering = () => [`--aeskey:${keys.name}`, file('ck', keys.confidentiality)];

  it('verifies our signature, and not over another body', () => {
    const signatures = file('signatures.xml', signBodies([['a@b', body]], keys));
    expect(xmlsec('--verify', ...signing(), signatures)).toMatchObject({ status: 0 });
    expect(xmlsec('--verify', ...signing(Buffer.from('<other/>')), signatures).status).toBe(1);
  });

  it.each(['2001/10/xml-exc-c14n#', 'TR/2001/REC-xml-c14n-20010315', '2006/12/xml-c14n11'])(
    'signs under %s, and we verify',
    (form) => {
      const template = `<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0" xmlns:unused="urn:u"><d:Signature xmlns:d="http://www.w3.org/2000/09/xmldsig#">
      <d:SignedInfo> <d:CanonicalizationMethod Algorithm='http://www.w3.org/${form}'/>
      <d:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"/>
      <d:Reference URI="cid:a@b"><d:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><d:DigestValue/></d:Reference></d:SignedInfo>
      <d:SignatureValue/><d:KeyInfo><d:KeyName>${keys.name}</d:KeyName></d:KeyInfo></d:Signature></signatures>`;
      const signed = Buffer.from(xmlsec('--sign', ...signing(), file('template.xml', template)).stdout);
      verifyBodies([['a@b', body]], signed, keys);
      expect(() => verifyBodies([['a@b', Buffer.from('<other/>')]], signed, keys)).toThrow(
        'not the one that was signed',
      );
      expect(() => verifyBodies([['c@d', body]], signed, keys)).toThrow('a body is not signed');
      expect(() => verifyBodies([['a@b', body]], signed, xmlKeysOf(csk, 'sip:eve@example.org'))).toThrow(
        'a signature is wrong',
      );
    },
  );

  it('decrypts our value, and we decrypt its', () => {
    const ours = encryptValues(body, keys);
    expect(ours.includes('ann@')).toBe(false);
    expect(xmlsec('--decrypt', ...ciphering(), file('ours.xml', ours)).stdout).toContain(`>${ann}</mcpttURI>`);

    const template = `<e:EncryptedData xmlns:e="http://www.w3.org/2001/04/xmlenc#" Type="http://www.w3.org/2001/04/xmlenc#Content">
      <e:EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/>
      <KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><KeyName>${keys.name}</KeyName></KeyInfo>
      <e:CipherData><e:CipherValue/></e:CipherData></e:EncryptedData>`;
    const data = [
      '--xml-data',
      file('clear.xml', String(body).replace('Normal', 'Encrypted')),
      '--node-name',
      'urn:3gpp:ns:mcpttInfo:1.0:mcptt-request-uri',
    ];
    const theirs = Buffer.from(xmlsec('--encrypt', ...ciphering(), ...data, file('template.xml', template)).stdout);
    expect(theirs.includes('ann@')).toBe(false);
    expect(readMcpttInfo(decryptValues(theirs, keys)).requestUri).toBe(ann);
    expect(() => decryptValues(theirs, xmlKeysOf(csk, 'sip:eve@example.org'))).toThrow('does not decrypt');
  });

  it('has no form for attributes, which go through our own code alone', () => {
    const uri = 'sip:bob@example.org?a=1&b=<2>';
    const encrypted = encryptValues(Buffer.from(writeResourceLists([{ uri }])), keys);
    expect(String(encrypted)).toMatch(/uri="sip:[\w+/=]+;iv=[\w+/]{16};key-id=IAAAAQ==;alg=128-aes-gcm@mc1-encryption/);
    expect(readResourceLists(decryptValues(encrypted, keys))[0].uri).toBe(uri);
  });
});
