import { isToken } from '../sip/grammar.ts';
import type { Header } from '../sip/message.ts';
import { writeNameAddress } from '../sip/name-address.ts';
import { warningHeader } from '../sip/response.ts';
import { escapeUriPart } from '../sip/uri.ts';
import { icsi, writeAcceptContact, writeContact } from './feature-tags.ts';
import type { Signal, SubscriptionState } from './signal.ts';

const answerModes = { auto: 'Auto', manual: 'Manual' };
const answerStates = { confirmed: 'Confirmed', unconfirmed: 'Unconfirmed' };
const serviceHeaders = { preferred: 'P-Preferred-Service', asserted: 'P-Asserted-Service' };

/** Every header but Refer-To and those that describe the body. */
export function writeHeaders(signal: Signal, host: string, contactUri: string): Header[] {
  const headers: Header[] = [];
  const add = (name: string, value: string | number | boolean | undefined): void => {
    if (value !== undefined) headers.push([name, String(value)]);
  };
  const { sessionExpires: timer, event, rack, targetDialog } = signal;

  add('Max-Forwards', signal.maxForwards);
  add('Contact', signal.contact && writeContact(signal.contact, contactUri));
  if (signal.acceptContact) for (const value of writeAcceptContact(signal.acceptContact)) add('Accept-Contact', value);
  if (signal.service) add(serviceHeaders[signal.service], icsi);
  add('P-Asserted-Identity', signal.assertedIdentity && writeNameAddress(signal.assertedIdentity));
  add('P-Preferred-Identity', signal.preferredIdentity && writeNameAddress(signal.preferredIdentity));
  add('Referred-By', signal.referredBy && writeNameAddress(signal.referredBy));
  add('Privacy', writePrivacy(signal));
  add(
    'Answer-Mode',
    signal.answerMode && answerModes[signal.answerMode] + (signal.answerModeRequired ? ';require' : ''),
  );
  add('Priv-Answer-Mode', signal.privAnswerMode && answerModes[signal.privAnswerMode]);
  add('P-Answer-State', signal.answerState && answerStates[signal.answerState]);
  add('Resource-Priority', list(signal.resourcePriority));
  for (const { number, text } of signal.warnings ?? []) {
    headers.push(warningHeader(host, number === undefined ? text : `${number} ${text}`));
  }

  add('Supported', list(signal.supported));
  add('Require', list(signal.require));
  add('Allow', list(signal.allow));
  add('Session-Expires', timer && `${timer.seconds}${parameter('refresher', timer.refresher)}`);
  add('Min-SE', signal.minSessionExpires);
  add('Expires', signal.expires);
  add('Min-Expires', signal.minExpires);
  add('Retry-After', signal.retryAfter);

  add('Event', event && token(event) + parameter('id', signal.eventId));
  add('Allow-Events', list(signal.allowEvents));
  add('Subscription-State', signal.subscriptionState && writeSubscriptionState(signal.subscriptionState));
  add('SIP-ETag', signal.etag && token(signal.etag));
  add('SIP-If-Match', signal.ifMatch && token(signal.ifMatch));
  add('Info-Package', signal.infoPackage && token(signal.infoPackage));
  // RFC 6086 5.2.2 gives an empty Recv-Info a meaning: no packages.
  add('Recv-Info', signal.recvInfo && (list(signal.recvInfo) ?? ''));
  add('RSeq', signal.rseq);
  add('RAck', rack && `${rack.rseq} ${rack.cseq} INVITE`);
  add('Refer-Sub', signal.referSub);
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

function writePrivacy({ privacy, otherPrivacy }: Signal): string | undefined {
  if (!otherPrivacy) return privacy ? 'id' : undefined;
  return [...(privacy ? ['id'] : []), ...otherPrivacy.map(token)].join(';');
}

function writeSubscriptionState(subscription: SubscriptionState): string {
  return subscription.state === 'terminated'
    ? subscription.state + parameter('reason', subscription.reason)
    : subscription.state + parameter('expires', subscription.expires);
}

function writeTargetDialog({ callId, localTag, remoteTag }: NonNullable<Signal['targetDialog']>): string {
  const word = callId.replace(/[\s;,\p{Cc}]/gu, encodeURIComponent);
  return word + parameter('local-tag', localTag) + parameter('remote-tag', remoteTag);
}
