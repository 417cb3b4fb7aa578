import { toAnswerMode } from '../bodies/poc-settings.ts';
import { isToken, parseInteger, parseValue, splitList, unquote } from '../sip/grammar.ts';
import { type Identity, toIdentity } from '../sip/identity.ts';
import { type Header, headerKey } from '../sip/message.ts';
import { parseNameAddress } from '../sip/name-address.ts';
import { SignalError } from './error.ts';
import { namesMcptt, readAcceptContact, readContact } from './feature-tags.ts';
import type { Signal, SubscriptionState, Warning } from './signal.ts';

/** A signal while it is being read. */
export type OpenSignal = { -readonly [Field in keyof Signal]: Signal[Field] };

/** Lists are kept in actors' state, and no honest one is near this long. */
const maxListLength = 64;

/**
 * Every header but Refer-To. One that decides how long something lasts or where it goes must be readable in a request;
 * any other that is not, and any in a response, counts as absent.
 */
export function readHeaders(headers: readonly Header[], isRequest: boolean): OpenSignal {
  const signal: OpenSignal = {};
  const needed = <Value>(name: string, value: Value | undefined): Value | undefined => {
    if (value === undefined && isRequest) throw new SignalError(`${name} is malformed`);
    return value;
  };
  for (const [name, value] of headers) {
    const key = headerKey(name);
    if (key === 'contact') signal.contact ??= needed('Contact', readContact(value));
    else if (key === 'max-forwards') signal.maxForwards ??= needed('Max-Forwards', parseInteger(value));
    else if (key === 'expires') signal.expires ??= needed('Expires', parseInteger(value));
    else if (key === 'session-expires') signal.sessionExpires ??= needed('Session-Expires', readSessionExpires(value));
    else if (key === 'min-se') signal.minSessionExpires ??= needed('Min-SE', parseInteger(parseValue(value).value));
    else readOptional(signal, key, value);
  }
  return signal;
}

function readOptional(signal: OpenSignal, key: string, value: string): void {
  switch (key) {
    case 'accept-contact':
      signal.acceptContact = readAcceptContact(value, signal.acceptContact);
      break;
    case 'p-preferred-service':
    case 'p-preferred-service-id':
      if (namesMcptt(value)) signal.service ??= 'preferred';
      break;
    case 'p-asserted-service':
    case 'p-asserted-service-id':
      if (namesMcptt(value)) signal.service = 'asserted';
      break;
    case 'p-asserted-identity':
      signal.assertedIdentity = readIdentity(value, signal.assertedIdentity);
      break;
    case 'p-preferred-identity':
      signal.preferredIdentity = readIdentity(value, signal.preferredIdentity);
      break;
    case 'referred-by':
      signal.referredBy = readIdentity(value, signal.referredBy);
      break;
    case 'privacy':
      readPrivacy(signal, value);
      break;
    case 'answer-mode':
      if (!signal.answerMode) readAnswerMode(signal, value);
      break;
    case 'priv-answer-mode':
      signal.privAnswerMode ??= toAnswerMode(keyword(value));
      break;
    case 'p-answer-state':
      signal.answerState ??= oneOf(keyword(value), 'confirmed', 'unconfirmed');
      break;
    case 'resource-priority':
      signal.resourcePriority = extend(signal.resourcePriority, keywords(value));
      break;
    case 'warning':
      signal.warnings = extend(signal.warnings, splitList(value).flatMap(readWarning));
      break;
    case 'supported':
      signal.supported = extend(signal.supported, keywords(value));
      break;
    case 'require':
      signal.require = extend(signal.require, keywords(value));
      break;
    case 'allow':
      signal.allow = extend(signal.allow, splitList(value.toUpperCase()).filter(isToken));
      break;
    case 'allow-events':
      signal.allowEvents = extend(signal.allowEvents, keywords(value));
      break;
    case 'recv-info':
      signal.recvInfo = extend(signal.recvInfo, keywords(value));
      break;
    case 'info-package':
      signal.infoPackage ??= keyword(value);
      break;
    case 'min-expires':
      signal.minExpires ??= parseInteger(value);
      break;
    case 'retry-after':
      signal.retryAfter ??= parseInteger(/^\d+/.exec(value)?.[0]);
      break;
    case 'event':
      signal.event ??= keyword(value);
      signal.eventId ??= parseValue(value).parameters.get('id');
      break;
    case 'subscription-state':
      signal.subscriptionState ??= readSubscriptionState(value);
      break;
    case 'sip-etag':
      signal.etag ??= value;
      break;
    case 'sip-if-match':
      signal.ifMatch ??= value;
      break;
    case 'rseq':
      signal.rseq ??= parseInteger(value);
      break;
    case 'rack':
      signal.rack ??= readRack(value);
      break;
    case 'refer-sub':
      signal.referSub ??= keyword(value) !== 'false';
      break;
    case 'target-dialog':
      signal.targetDialog ??= readTargetDialog(value);
  }
}

function readPrivacy(signal: OpenSignal, line: string): void {
  const kinds = keywords(line.replaceAll(';', ','));
  const others = kinds.filter((kind) => kind !== 'id');
  if (others.length < kinds.length) signal.privacy = true;
  if (others.length > 0) signal.otherPrivacy = extend(signal.otherPrivacy, others);
}

function readAnswerMode(signal: OpenSignal, line: string): void {
  const { value, parameters } = parseValue(line.toLowerCase());
  signal.answerMode = toAnswerMode(value);
  if (signal.answerMode && parameters.has('require')) signal.answerModeRequired = true;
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
    throw new SignalError(`a header lists over ${maxListLength} values`, 400, { limit: 'header-values' });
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

function readSessionExpires(line: string): Signal['sessionExpires'] {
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

function readRack(line: string): Signal['rack'] {
  const [rseq, cseq] = line.split(/\s+/, 2).map(parseInteger);
  return rseq === undefined || cseq === undefined ? undefined : { rseq, cseq };
}

function readTargetDialog(line: string): Signal['targetDialog'] {
  const { value, parameters } = parseValue(line);
  return { callId: value, localTag: parameters.get('local-tag'), remoteTag: parameters.get('remote-tag') };
}
