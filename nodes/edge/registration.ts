import type { SipContent } from '../../shared/sip-content/content.ts';
import { embeddedRegister, readContent } from '../../shared/sip-content/read.ts';
import { dialogOfRequest } from '../../shared/sip/dialog.ts';
import type { Dialog } from '../../shared/sip/dialog-id.ts';
import { type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { type Header, headerList } from '../../shared/sip/message.ts';
import { writeNameAddress } from '../../shared/sip/name-address.ts';
import type { ServerTransaction } from '../../shared/sip/stack/seam.ts';

export interface Registration {
  readonly dialog: Dialog;
  readonly content: SipContent;
  /** The public identity that a trusted peer has registered. */
  readonly assertedIdentity?: Identity;
}

/** What a REGISTER binds: a contact with its Path (RFC 3327) or, through an IMS core, a public identity. */
export function readRegistration(
  { request, coreHeaders }: ServerTransaction,
  content: SipContent,
  trusted: boolean,
): Registration {
  const dialog = { ...dialogOfRequest(request, coreHeaders), localTag: '', routes: headerList(request, 'Path') };
  const identity = toIdentity(coreHeaders.to.uri);
  if (!trusted || identity === undefined) return { dialog, content };
  const embedded = embeddedRegister(request);
  // A peer that only passes on a client's own REGISTER has not said who the client is.
  if (embedded === undefined && toIdentity(coreHeaders.from.uri) === identity) {
    return { dialog, content, assertedIdentity: content.assertedIdentity === identity ? identity : undefined };
  }
  // TS 24.229 5.4.1.7: the outer Contact is the core's own, and the outer Expires is what the core granted.
  const inner = embedded ? readContent(embedded) : { info: content.info };
  const { expires: asked, ...contact } = inner.contact ?? { uri: identity };
  const expires = content.expires ?? content.contact?.expires ?? asked ?? inner.expires;
  // A deregistration that names no client ends the public identity's registration as a whole.
  const ofAll = embedded === undefined && expires === 0;
  return {
    dialog: { ...dialog, remoteUri: identity, target: identity, routes: [] },
    content: { ...inner, contact: ofAll ? { uri: '*' } : contact, expires },
    assertedIdentity: identity,
  };
}

/** RFC 3261 10.3 step 8. */
export function bindingHeaders(
  { request }: ServerTransaction,
  bindings: readonly { readonly uri: string; readonly expires: number }[],
): Header[] {
  return [
    ...bindings.map(({ uri, expires }): Header => ['Contact', `${writeNameAddress(uri)};expires=${expires}`]),
    ...headerList(request, 'Path').map((hop): Header => ['Path', hop]),
  ];
}
