import { child, children, element, type Markup, readXml, writeXml, type XmlElement, XmlError } from '../bodies/xml.ts';
import { toIdentity } from '../sip/identity.ts';
import type { KeySet, KmsCertificate } from './keys.ts';
import { toHex } from './octets.ts';
import { fromNtpSeconds, startOfPeriod } from './uid.ts';

// The responses of a key management server (TS 33.180 D.3). The readers throw XmlError.

export const kmsPath = '/keymanagement/identity/v1';

const namespaces = {
  xmlns: 'urn:3gpp:ns:mcsecKMSInterface:1.0',
  'xmlns:xsi': 'http://www.w3.org/2001/XMLSchema-instance',
};
const uidFormat = '2';

/** What every response repeats of its request. */
export interface Exchange {
  readonly userUri: string;
  readonly kmsUri: string;
  readonly requestUrl: string;
  /** Milliseconds since 1970. */
  readonly now: number;
}

const dateTime = (milliseconds: number): string => new Date(milliseconds).toISOString().replace(/\.\d+/, '');
const leaves = (values: Record<string, string | number>): Markup[] =>
  Object.entries(values).map(([name, value]) => element(name, {}, value));

function writeResponse({ userUri, kmsUri, requestUrl, now }: Exchange, content: Markup): string {
  const head = leaves({ UserUri: userUri, KmsUri: kmsUri, Time: dateTime(now), ClientReqUrl: requestUrl });
  return writeXml(element('KmsResponse', { ...namespaces, Version: '1.0.0' }, head, content));
}

export function writeCertificate(exchange: Exchange, kms: KmsCertificate): string {
  const fields = leaves({
    KmsUri: kms.kmsUri,
    UserIdFormat: uidFormat,
    UserKeyPeriod: kms.keyPeriod,
    UserKeyOffset: kms.keyOffset,
    PubEncKey: toHex(kms.encryptionKey),
    PubAuthKey: toHex(kms.authenticationKey),
    ParameterSet: 1,
  });
  const certificate = element('KmsCertificate', { Version: '1.1.0', Role: 'Root' }, fields);
  return writeResponse(exchange, element('KmsMessage', {}, element('KmsInit', { Version: '1.0.0' }, certificate)));
}

export function writeKeySet(exchange: Exchange, kms: KmsCertificate, keys: KeySet): string {
  const fields = leaves({
    KmsUri: kms.kmsUri,
    UserUri: keys.userUri,
    UserID: Buffer.from(keys.uid).toString('base64'),
    ValidFrom: dateTime(fromNtpSeconds(startOfPeriod(kms, keys.period))),
    ValidTo: dateTime(fromNtpSeconds(startOfPeriod(kms, keys.period + 1) - 1)),
    KeyPeriodNo: keys.period,
  });
  const secrets = Object.entries({
    UserDecryptKey: keys.decryptionKey,
    UserSigningKeySSK: keys.signingKey,
    UserPubTokenPVT: keys.validationToken,
  }).map(([name, value]) => element(name, { 'xsi:type': 'KeyContentType' }, toHex(value)));
  const keySet = element('KmsKeySet', { Version: '1.1.0' }, fields, secrets);
  return writeResponse(exchange, element('KmsMessage', {}, element('KmsKeyProv', { Version: '1.0.0' }, keySet)));
}

export function writeRefusal(exchange: Exchange, status: number, reason: string): string {
  return writeResponse(exchange, element('KmsError', {}, leaves({ ErrorCode: status, ErrorMsg: reason })));
}

/** An XML signature is not checked: TLS authenticates the server. */
function readResponse(document: string): XmlElement {
  const root = readXml(document);
  const response = root.name === 'SignedKmsResponse' ? child(root, 'KmsResponse') : root;
  if (response?.name !== 'KmsResponse') throw new XmlError('the document is not a KmsResponse');
  return response;
}

function readMessage(document: string, name: string): XmlElement | undefined {
  const response = readResponse(document);
  const refusal = refusalOf(response);
  if (refusal !== undefined) throw new XmlError(`the server refused: ${refusal}`);
  return child(child(response, 'KmsMessage'), name);
}

function refusalOf(response: XmlElement): string | undefined {
  return child(child(response, 'KmsError'), 'ErrorMsg')?.text.slice(0, 200);
}

function text(parent: XmlElement | undefined, name: string, form = /./): string {
  const found = child(parent, name);
  if (child(found, 'EncryptedKey')) throw new XmlError(`${name} is under a transport key, which is not supported`);
  if (!found || !form.test(found.text)) throw new XmlError(`${name} is missing or malformed`);
  return found.text;
}

const integer = (parent: XmlElement | undefined, name: string): number => Number(text(parent, name, /^\d{1,10}$/));
const hex = (parent: XmlElement | undefined, name: string): Buffer =>
  Buffer.from(text(parent, name, /^(?:[\da-f]{2})+$/i), 'hex');

export function readCertificate(document: string): KmsCertificate {
  const init = readMessage(document, 'KmsInit');
  const certificate = child(child(init, 'SignedKmsCertificate') ?? init, 'KmsCertificate');
  if (text(certificate, 'UserIdFormat') !== uidFormat) throw new XmlError(`UserIdFormat is not ${uidFormat}`);
  const keyPeriod = integer(certificate, 'UserKeyPeriod');
  if (keyPeriod === 0) throw new XmlError('UserKeyPeriod is 0');
  return {
    kmsUri: text(certificate, 'KmsUri', /^.{1,255}$/),
    keyPeriod,
    keyOffset: integer(certificate, 'UserKeyOffset'),
    encryptionKey: hex(certificate, 'PubEncKey'),
    authenticationKey: hex(certificate, 'PubAuthKey'),
  };
}

export function readKeySet(document: string, userUri: string): KeySet {
  const keySet = children(readMessage(document, 'KmsKeyProv'), 'KmsKeySet').find((each) => {
    const owner = text(each, 'UserUri');
    return (toIdentity(owner) ?? owner) === userUri;
  });
  if (!keySet) throw new XmlError("there is no key set of the user's");
  // Servers differ on how they write the UID.
  const uid = text(keySet, 'UserID');
  return {
    userUri,
    uid: Buffer.from(uid, uid.length === 64 ? 'hex' : 'base64'),
    period: integer(keySet, 'KeyPeriodNo'),
    decryptionKey: hex(keySet, 'UserDecryptKey'),
    signingKey: hex(keySet, 'UserSigningKeySSK'),
    validationToken: hex(keySet, 'UserPubTokenPVT'),
  };
}

/** Why a request was refused, if the body of the refusal says. */
export function readRefusal(document: string): string | undefined {
  try {
    return refusalOf(readResponse(document));
  } catch {
    return undefined;
  }
}
