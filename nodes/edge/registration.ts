import type { ListedBinding } from '../../shared/messages/edge.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { detach } from '../../shared/sip-content/detach.ts';
import { ContentError } from '../../shared/sip-content/error.ts';
import { readContact, writeContact } from '../../shared/sip-content/feature-tags.ts';
import { embeddedRegister, readContent } from '../../shared/sip-content/read.ts';
import { dialogOfRequest } from '../../shared/sip/dialog.ts';
import type { Dialog } from '../../shared/sip/dialog-id.ts';
import { type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { type Header, headerList, type SipRequest } from '../../shared/sip/message.ts';
import { parseNameAddress } from '../../shared/sip/name-address.ts';
import type { ServerTransaction } from '../../shared/sip/stack/seam.ts';
import { parseUri } from '../../shared/sip/uri.ts';

export interface Registration {
  readonly dialog: Dialog;
  readonly content: SipContent;
  /** The public identity that a trusted peer has registered. */
  readonly assertedIdentity?: Identity;
  /** What is wrong with its contacts. RFC 3261 10.3 looks at them only once the sender has authenticated. */
  readonly fault?: ContentError;
}

const maxContacts = 16;
/** Seconds. A NAT may forget a silent UDP flow after 30 s, and a TCP one after a few minutes. */
const flowTimer = { udp: 25, tcp: 120, tls: 120 };

/** What a REGISTER binds: its contacts with its Path (RFC 3327) or, through an IMS core, a public identity. Throws ContentError. */
export function readRegistration(
  { request, coreHeaders }: ServerTransaction,
  content: SipContent,
  trusted: boolean,
): Registration {
  const dialog = { ...dialogOfRequest(request, coreHeaders), localTag: '', routes: headerList(request, 'Path') };
  const identity = toIdentity(coreHeaders.to.uri);
  if (!trusted || identity === undefined) return { dialog, ...withContacts(request, content) };
  const embedded = embeddedRegister(request);
  // A peer that only passes on a client's own REGISTER has not said who the client is.
  if (embedded === undefined && toIdentity(coreHeaders.from.uri) === identity) {
    return {
      dialog,
      ...withContacts(request, content),
      assertedIdentity: content.assertedIdentity === identity ? identity : undefined,
    };
  }
  // TS 24.229 5.4.1.7: the outer Contact is the core's own, and the outer Expires is what the core granted.
  const inner = embedded ? readContent(embedded) : { info: content.info };
  const { expires: asked, regId, ...contact } = inner.contact ?? { uri: identity };
  const expires = content.expires ?? content.contact?.expires ?? asked ?? inner.expires;
  // A deregistration that names no client ends the public identity's registration as a whole.
  const ofAll = embedded === undefined && expires === 0;
  return {
    dialog: { ...dialog, remoteUri: identity, target: identity, routes: [] },
    content: { ...inner, contact: ofAll ? { uri: '*' } : contact, expires },
    assertedIdentity: identity,
  };
}

function withContacts(request: SipRequest, content: SipContent): Pick<Registration, 'content' | 'fault'> {
  try {
    return { content: { ...content, ...readContacts(request, content) } };
  } catch (error) {
    if (error instanceof ContentError) return { content, fault: error };
    throw error;
  }
}

/** RFC 3261 10.3 steps 6 and 7, and RFC 5626 6. A reg-id that does not count is left out. */
function readContacts(request: SipRequest, content: SipContent): Pick<SipContent, 'contact' | 'otherContacts'> {
  const values = headerList(request, 'Contact');
  if (values.length > maxContacts) {
    throw new ContentError(`the REGISTER has over ${maxContacts} contacts`, 400, { limit: 'header-values' });
  }
  const contacts = values.map((value) => {
    const contact = readContact(value);
    const uri = contact?.uri ?? '';
    if (!contact || (/^sips?:/i.test(uri) && !parseUri(uri))) throw new ContentError('Contact is malformed');
    if (uri === '*' && values.length > 1) throw new ContentError('Contact * must be the only one');
    return contact.instance === undefined ? { ...contact, regId: undefined } : contact;
  });
  const added = contacts.filter(({ expires = content.expires }) => expires !== 0);
  const usesOutbound = added.some(({ regId }) => regId !== undefined);
  if (usesOutbound && added.length > 1) throw new ContentError('a REGISTER with a reg-id may add only one contact');
  const keepsFlow = firstHopKeepsFlow(request);
  if (usesOutbound && !keepsFlow && content.supported?.includes('outbound')) {
    throw new ContentError('the first proxy does not support outbound', 439);
  }
  const [contact, ...others] = detach(contacts.map((one) => (keepsFlow ? one : { ...one, regId: undefined })));
  return { contact, otherContacts: others.length > 0 ? others : undefined };
}

/** We are the first hop ourselves, or the first proxy says `ob` in its Path. */
function firstHopKeepsFlow(request: SipRequest): boolean {
  if (headerList(request, 'Via').length === 1) return true;
  return parseUri(parseNameAddress(headerList(request, 'Path').at(-1))?.uri)?.parameters.has('ob') ?? false;
}

/** RFC 3261 10.3 step 8. A client that connects directly and uses outbound is told how often to send keep-alives. */
export function bindingHeaders(
  { request, source }: ServerTransaction,
  bindings: readonly ListedBinding[],
  { require }: SipContent,
): Header[] {
  const isOurFlow = require?.includes('outbound') && headerList(request, 'Via').length === 1;
  return [
    ...bindings.map((binding): Header => ['Contact', writeContact(binding, binding.uri)]),
    ...(isOurFlow ? [['Flow-Timer', String(flowTimer[source.transport])] as const] : []),
    ...headerList(request, 'Path').map((hop): Header => ['Path', hop]),
  ];
}
