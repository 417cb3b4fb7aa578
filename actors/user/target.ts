import type { Turn } from '../../shared/actor/turn.ts';
import type { Recipient } from '../../shared/bodies/documents.ts';
import { type Address, addressOf } from '../../shared/messages/address.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { isService, partnerOf, sessionNamedBy } from '../policy/routing.ts';
import { refusal } from '../procedure/refusals.ts';
import { type Client, groupsOf } from './client.ts';

/** What a client's INVITE or REFER asks for. Drafts and handsets say it in several ways. */
export type Target =
  | { readonly kind: 'group'; readonly group: Identity; readonly rejoin?: string }
  | { readonly kind: 'private'; readonly recipients: readonly Recipient[] }
  | { readonly kind: 'service' }
  | { readonly kind: 'unknown'; readonly refusal: Refusal };

export function targetOf(turn: Turn, client: Client, uri: string, content: SipContent, referred: boolean): Target {
  const { info, recipients = [] } = content;
  const type = info?.sessionType;
  if (type === 'other') return { kind: 'unknown', refusal: refusal.unknownSessionType };
  const session = sessionNamedBy(turn, uri);
  if (session) return rejoined(turn, client, session, content);

  const addressed = isService(turn, uri) ? undefined : toIdentity(uri);
  const listed = onlyRecipient(content);
  const named = info?.requestUri ?? listed;
  const isAllocated =
    isService(turn, uri) || (addressed && (named ? addressed === named : mayBeGroup(turn, addressed)));
  if (!isAllocated) return { kind: 'unknown', refusal: refusal.noSuchService };
  if (type === 'private' || type === 'first-to-answer') return { kind: 'private', recipients };

  const group = info?.requestUri ?? addressed;
  if (group && !(listed && turn.directory.user(group))) return { kind: 'group', group };
  // A published REFER lists its group. The drafts' private INVITE lists its callee, and gives the session type `chat`.
  const listsGroup =
    listed &&
    !turn.directory.user(listed) &&
    (turn.directory.group(listed) ?? (type === 'prearranged' || (type === 'chat' && referred)));
  if (listed && listsGroup) return { kind: 'group', group: listed };
  if (content.recipients) return { kind: 'private', recipients };
  return type === undefined && !referred
    ? { kind: 'service' }
    : { kind: 'unknown', refusal: refusal.noControllingFunction };
}

function mayBeGroup(turn: Turn, id: Identity): boolean {
  return !!(turn.directory.group(id) ?? partnerOf(turn, id) ?? turn.config.groupServer);
}

/** The session identity of a partner's call ends with our leg of it, so that call is joined again by its group. */
function rejoined(turn: Turn, client: Client, session: { token: string; actor: Address }, content: SipContent): Target {
  const group = groupBehind(turn, client, session.actor, content);
  if (group) return { kind: 'group', group, rejoin: session.token };
  const named = content.info?.requestUri;
  return named && partnerOf(turn, named)
    ? { kind: 'group', group: named }
    : { kind: 'unknown', refusal: refusal.noSuchCall };
}

/** Which group an actor is, if the client has named it, is affiliated to it, or is so to one of its constituents. */
export function groupBehind(turn: Turn, client: Client, actor: Address, { info }: SipContent): Identity | undefined {
  return [info?.requestUri, info?.associatedGroup, ...groupsOf(client)]
    .flatMap((group) => (group ? [group, ...turn.directory.temporaryGroupsOf(group)] : []))
    .find((group) => addressOf('group', group) === actor);
}

/** The user in a resource-lists body that names exactly one. */
export function onlyRecipient({ recipients }: SipContent): Identity | undefined {
  return recipients?.length === 1 ? toIdentity(recipients[0]?.uri) : undefined;
}
