import { toAnswerMode } from '../bodies/poc-settings.ts';
import { isToken } from '../sip/grammar.ts';
import { toIdentity } from '../sip/identity.ts';
import type { Header } from '../sip/message.ts';
import { parseNameAddress, writeNameAddress } from '../sip/name-address.ts';
import { warningHeader } from '../sip/response.ts';
import { escapeUriPart } from '../sip/uri.ts';
import type { SipContent, SubscriptionState } from './content.ts';
import { type Dialect, dialects } from './dialect.ts';
import { icsi, writeAcceptContact, writeContact } from './feature-tags.ts';

const answerModes = { auto: 'Auto', manual: 'Manual' };
const answerStates = { confirmed: 'Confirmed', unconfirmed: 'Unconfirmed' };
const serviceHeaders = { preferred: 'P-Preferred-Service', asserted: 'P-Asserted-Service' };

/** Every header but Refer-To and those that describe the body. */
export function writeHeaders(
  content: SipContent,
  host: string,
  contactUri: string,
  dialect: Dialect = 'published',
): Header[] {
  const headers: Header[] = [];
  const add = (name: string, value: string | number | boolean | undefined): void => {
    if (value !== undefined) headers.push([name, String(value)]);
  };
  const { sessionExpires: timer, event, rack, targetDialog } = content;

  add('Max-Forwards', content.maxForwards);
  add('Contact', content.contact && writeContact(content.contact, contactUri));
  if (content.acceptContact)
    for (const value of writeAcceptContact(content.acceptContact, content.serviceId)) add('Accept-Contact', value);
  if (content.service) add(serviceHeaders[content.service], content.serviceId ?? icsi);
  add('P-Asserted-Identity', content.assertedIdentity && writeNameAddress(content.assertedIdentity));
  add('P-Preferred-Identity', content.preferredIdentity && writeNameAddress(content.preferredIdentity));
  add('Referred-By', writeReferredBy(content));
  add('Privacy', writePrivacy(content));
  add('Answer-Mode', writeAnswerMode(content, dialect));
  add('Priv-Answer-Mode', content.privAnswerMode && answerModes[content.privAnswerMode]);
  add('P-Answer-State', content.answerState && answerStates[content.answerState]);
  add('Resource-Priority', list(content.resourcePriority));
  for (const { number, text } of content.warnings ?? []) {
    headers.push(warningHeader(host, number === undefined ? text : `${number} ${text}`));
  }

  add('Supported', list(content.supported));
  add('Require', list(content.require));
  add('Allow', list(content.allow));
  add('Session-Expires', timer && `${timer.seconds}${parameter('refresher', timer.refresher)}`);
  add('Min-SE', content.minSessionExpires);
  add('Expires', content.expires);
  add('Min-Expires', content.minExpires);
  add('Retry-After', content.retryAfter);

  add('Event', event && token(event) + parameter('id', content.eventId));
  add('Allow-Events', list(content.allowEvents));
  add('Subscription-State', content.subscriptionState && writeSubscriptionState(content.subscriptionState));
  add('SIP-ETag', content.etag && token(content.etag));
  add('SIP-If-Match', content.ifMatch && token(content.ifMatch));
  add('Info-Package', content.infoPackage && token(content.infoPackage));
  // RFC 6086 5.2.2 gives an empty Recv-Info a meaning: no packages.
  add('Recv-Info', content.recvInfo && (list(content.recvInfo) ?? ''));
  add('RSeq', content.rseq);
  add('RAck', rack && `${rack.rseq} ${rack.cseq} INVITE`);
  add('Refer-Sub', content.referSub);
  add('Target-Dialog', targetDialog && writeTargetDialog(targetDialog));
  return headers;
}

/** Whatever the text holds, it stays one token. */
function token(text: string): string {
  // Brackets are at home in a URI, but not in a token.
  return isToken(text) ? text : escapeUriPart(text).replaceAll('(', '%28').replaceAll(')', '%29');
}

function list(items: readonly string[] | undefined): string | undefined {
  return items?.length ? items.map(token).join(', ') : undefined;
}

function parameter(name: string, value: string | number | undefined): string {
  return value === undefined ? '' : `;${name}=${token(String(value))}`;
}

function writeReferredBy({ referredBy, referredByText: text }: SipContent): string | undefined {
  if (!referredBy) return undefined;
  return text !== undefined && toIdentity(parseNameAddress(text)?.uri) === referredBy
    ? text
    : writeNameAddress(referredBy);
}

function writeAnswerMode(
  { answerMode, answerModeRequired, answerModeText = '' }: SipContent,
  dialect: Dialect,
): string | undefined {
  if (!answerMode) return undefined;
  const [received = '', ...parameters] = answerModeText.split(';');
  if (toAnswerMode(received.trim().toLowerCase()) !== answerMode)
    return answerModes[answerMode] + (answerModeRequired ? ';require' : '');
  return [dialects[dialect].keepsAutomatic ? received : answerModes[answerMode], ...parameters].join(';');
}

function writePrivacy({ privacy, otherPrivacy }: SipContent): string | undefined {
  if (!otherPrivacy) return privacy ? 'id' : undefined;
  return [...(privacy ? ['id'] : []), ...otherPrivacy.map(token)].join(';');
}

function writeSubscriptionState(subscription: SubscriptionState): string {
  return subscription.state === 'terminated'
    ? subscription.state + parameter('reason', subscription.reason)
    : subscription.state + parameter('expires', subscription.expires);
}

function writeTargetDialog({ callId, localTag, remoteTag }: NonNullable<SipContent['targetDialog']>): string {
  const word = callId.replace(/[\s;,\p{Cc}]/gu, encodeURIComponent);
  return word + parameter('local-tag', localTag) + parameter('remote-tag', remoteTag);
}
