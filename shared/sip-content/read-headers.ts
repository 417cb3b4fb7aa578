import { toAnswerMode } from '../bodies/poc-settings.ts';
import { isToken, parseInteger, parseValue, splitList, unquote } from '../sip/grammar.ts';
import { type Identity, toIdentity } from '../sip/identity.ts';
import { type Header, headerKey } from '../sip/message.ts';
import { parseNameAddress } from '../sip/name-address.ts';
import type { SipContent, SubscriptionState, Warning } from './content.ts';
import { ContentError } from './error.ts';
import { icsi, namesMcptt, readAcceptContact, readContact, readServiceId } from './feature-tags.ts';

/** A signal while it is being read. */
export type MutableContent = { -readonly [Field in keyof SipContent]: SipContent[Field] };

/** Lists are kept in actors' state, and no honest one is near this long. */
const maxListLength = 64;

/**
 * Every header but Refer-To. One that decides how long something lasts or where it goes must be readable in a request;
 * any other that is not, and any in a response, counts as absent.
 */
export function readHeaders(headers: readonly Header[], isRequest: boolean): MutableContent {
  const content: MutableContent = {};
  const needed = <Value>(name: string, value: Value | undefined): Value | undefined => {
    if (value === undefined && isRequest) throw new ContentError(`${name} is malformed`);
    return value;
  };
  for (const [name, value] of headers) {
    const key = headerKey(name);
    if (key === 'contact') content.contact ??= needed('Contact', readContact(value));
    else if (key === 'max-forwards') content.maxForwards ??= needed('Max-Forwards', parseInteger(value));
    else if (key === 'expires') content.expires ??= needed('Expires', parseInteger(value));
    else if (key === 'session-expires') content.sessionExpires ??= needed('Session-Expires', readSessionExpires(value));
    else if (key === 'min-se') content.minSessionExpires ??= needed('Min-SE', parseInteger(parseValue(value).value));
    else readOptional(content, key, value);
  }
  if (isRequest && !content.service && !content.acceptContact) content.serviceId = otherService(headers);
  return content;
}

function otherService(headers: readonly Header[]): string | undefined {
  for (const [name, value] of headers) {
    const serviceId =
      /^(accept-contact|p-(preferred|asserted)-service(-id)?)$/.test(headerKey(name)) && readServiceId(value);
    if (serviceId && serviceId !== icsi) return serviceId;
  }
  return undefined;
}

function readOptional(content: MutableContent, key: string, value: string): void {
  switch (key) {
    case 'accept-contact':
      content.acceptContact = readAcceptContact(value, content.acceptContact);
      break;
    case 'p-preferred-service':
    case 'p-preferred-service-id':
      if (namesMcptt(value)) content.service ??= 'preferred';
      break;
    case 'p-asserted-service':
    case 'p-asserted-service-id':
      if (namesMcptt(value)) content.service = 'asserted';
      break;
    case 'p-asserted-identity':
      content.assertedIdentity = readIdentity(value, content.assertedIdentity);
      break;
    case 'p-preferred-identity':
      content.preferredIdentity = readIdentity(value, content.preferredIdentity);
      break;
    case 'referred-by':
      content.referredBy = readIdentity(value, content.referredBy);
      if (content.referredBy && value !== `<${content.referredBy}>` && mayBeRepeated(value))
        content.referredByText ??= value;
      break;
    case 'privacy':
      readPrivacy(content, value);
      break;
    case 'answer-mode':
      if (!content.answerMode) readAnswerMode(content, value);
      break;
    case 'priv-answer-mode':
      content.privAnswerMode ??= toAnswerMode(keyword(value));
      break;
    case 'p-answer-state':
      content.answerState ??= oneOf(keyword(value), 'confirmed', 'unconfirmed');
      break;
    case 'resource-priority':
      content.resourcePriority = extend(content.resourcePriority, keywords(value));
      break;
    case 'warning':
      content.warnings = extend(content.warnings, splitList(value).flatMap(readWarning));
      break;
    case 'supported':
      content.supported = extend(content.supported, keywords(value));
      break;
    case 'require':
      content.require = extend(content.require, keywords(value));
      break;
    case 'allow':
      content.allow = extend(content.allow, splitList(value.toUpperCase()).filter(isToken));
      break;
    case 'allow-events':
      content.allowEvents = extend(content.allowEvents, keywords(value));
      break;
    case 'recv-info':
      content.recvInfo = extend(content.recvInfo, keywords(value));
      break;
    case 'info-package':
      content.infoPackage ??= keyword(value);
      break;
    case 'min-expires':
      content.minExpires ??= parseInteger(value);
      break;
    case 'retry-after':
      content.retryAfter ??= parseInteger(/^\d+/.exec(value)?.[0]);
      break;
    case 'event':
      content.event ??= keyword(value);
      content.eventId ??= parseValue(value).parameters.get('id');
      break;
    case 'subscription-state':
      content.subscriptionState ??= readSubscriptionState(value);
      break;
    case 'sip-etag':
      content.etag ??= value;
      break;
    case 'sip-if-match':
      content.ifMatch ??= value;
      break;
    case 'rseq':
      content.rseq ??= parseInteger(value);
      break;
    case 'rack':
      content.rack ??= readRack(value);
      break;
    case 'refer-sub':
      content.referSub ??= keyword(value) !== 'false';
      break;
    case 'target-dialog':
      content.targetDialog ??= readTargetDialog(value);
  }
}

function readPrivacy(content: MutableContent, line: string): void {
  const kinds = keywords(line.replaceAll(';', ','));
  const others = kinds.filter((kind) => kind !== 'id');
  if (others.length < kinds.length) content.privacy = true;
  if (others.length > 0) content.otherPrivacy = extend(content.otherPrivacy, others);
}

function readAnswerMode(content: MutableContent, line: string): void {
  const { value, parameters } = parseValue(line.toLowerCase());
  content.answerMode = toAnswerMode(value);
  if (content.answerMode && parameters.has('require')) content.answerModeRequired = true;
  const isUsual = /^(auto|manual)\s*(;\s*require)?$/i.test(line);
  if (content.answerMode && !isUsual && mayBeRepeated(line)) content.answerModeText = line;
}

/** One value on one short line, so that it cannot add a header or an identity where it is written back. */
function mayBeRepeated(value: string): boolean {
  return value.length <= 512 && !/\p{Cc}/u.test(value) && splitList(value).length === 1;
}

/** A value without its parameters, in lower case. */
function keyword(value: string): string {
  return parseValue(value).value.toLowerCase();
}

function keywords(value: string): string[] {
  return splitList(value).map(keyword).filter(isToken);
}

function oneOf<const Word extends string>(text: string | undefined, ...words: Word[]): Word | undefined {
  return words.find((word) => word === text);
}

function extend<Item>(earlier: readonly Item[] = [], items: readonly Item[]): Item[] {
  if (earlier.length + items.length > maxListLength) {
    throw new ContentError(`a header lists over ${maxListLength} values`, 400, { limit: 'header-values' });
  }
  return [...earlier, ...items];
}

/** RFC 3325 9.1 allows a sip: and a tel: URI side by side. The sip: one counts. */
function readIdentity(line: string, earlier: Identity | undefined): Identity | undefined {
  let best = earlier;
  for (const value of splitList(line)) {
    const identity = toIdentity(parseNameAddress(value)?.uri);
    if (best === undefined || (best.startsWith('tel:') && identity?.startsWith('sip:'))) best = identity;
  }
  return best;
}

/** TS 24.379 4.4. */
function readWarning(value: string): Warning[] {
  const quoted = /^\d{3}\s+[^\s"]+\s+(".*)$/s.exec(value)?.[1];
  if (quoted === undefined) return [];
  const text = unquote(quoted);
  return [/^\d{3}(?: |$)/.test(text) ? { number: Number(text.slice(0, 3)), text: text.slice(4) } : { text }];
}

function readSessionExpires(line: string): SipContent['sessionExpires'] {
  const { value, parameters } = parseValue(line.toLowerCase());
  const seconds = parseInteger(value);
  return seconds === undefined ? undefined : { seconds, refresher: oneOf(parameters.get('refresher'), 'uac', 'uas') };
}

function readSubscriptionState(line: string): SubscriptionState | undefined {
  const { value, parameters } = parseValue(line.toLowerCase());
  if (value === 'terminated') return { state: value, reason: parameters.get('reason') };
  const state = oneOf(value, 'active', 'pending');
  return state && { state, expires: parseInteger(parameters.get('expires')) };
}

function readRack(line: string): SipContent['rack'] {
  const [rseq, cseq] = line.split(/\s+/, 2).map(parseInteger);
  return rseq === undefined || cseq === undefined ? undefined : { rseq, cseq };
}

function readTargetDialog(line: string): SipContent['targetDialog'] {
  const { value, parameters } = parseValue(line);
  return { callId: value, localTag: parameters.get('local-tag'), remoteTag: parameters.get('remote-tag') };
}
