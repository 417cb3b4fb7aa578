// The owner of a group tells a partner system how one of its users is affiliated to it (TS 24.379 9.2.2.3.4, 9.2.2.3.5).
import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { AffiliationStatus } from '../../shared/messages/group.ts';
import { longestGrant, mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import { domainOf, type Identity } from '../../shared/sip/identity.ts';
import { acceptedUsage, admitToDialog, type DialogUsage, refreshTarget, sendInDialog } from '../dialog/usage.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';

/** By its dialog's local tag. A user has one for each group: a new one replaces the last. */
interface Watcher extends DialogUsage {
  readonly group: Identity;
  readonly member: Identity;
  readonly eventId?: string;
  /** Only a core of release 0.1.0 reads it. This one asks the timer, which a step of the clock does not move. */
  expiresAt: number;
}

export const watchers = (turn: Turn): Table<Watcher> => turn.table('affiliation-watchers');
/** By group: the client IDs in the partner's last PUBLISH, for as long as the user is affiliated. */
export const publishedClients = (turn: Turn): Table<{ readonly clients: readonly string[] }> =>
  turn.table('published-clients');

export const subscribedByPartner = procedure(
  '24.379 9.2.2.3.4',
  (turn, step: Steps, partner: string, request: SipRequest): void => {
    const { requestUri: group, callingUser: member } = request.content.info ?? {};
    step.require('a group and a user', group && member, refusal.noGroupOrUser);
    step.require(
      "a user of the partner's",
      domainOf(member) === partner && member === request.sender,
      refusal.foreignIdentity,
    );
    step.require('a group of this system', !partnerOf(turn, group), refusal.noTransit);
    const document = turn.directory.group(group);
    step.require('the group exists', document ?? turn.config.groupServer, refusal.noSuchGroup);
    for (const old of watchers(turn).rows()) if (old.group === group) dropWatcher(turn, old.dialog.localTag);
    const usage = acceptedUsage(turn, request);
    const watcher = { ...usage, group, member, eventId: request.content.eventId, expiresAt: turn.now };
    step.run('accept, and ask the group', () =>
      accept(turn, watchers(turn).set(usage.dialog.localTag, watcher), request),
    );
  },
);

export function onResubscribe(turn: Turn, request: SipRequest): void {
  const watcher = admitToDialog(turn, watchers(turn).get(request.dialog.localTag), request);
  if (!watcher) return;
  refreshTarget(watcher, request.dialog.target);
  accept(turn, watcher, request);
}

/** Leaves time for the last NOTIFY of a subscription that only fetches. */
const margin = 5000;

function accept(turn: Turn, watcher: Watcher, { transaction, content }: SipRequest): void {
  const tag = watcher.dialog.localTag;
  const expires = Math.min(content.expires ?? longestGrant, longestGrant);
  watcher.expiresAt = turn.now + expires * 1000;
  turn.edge({ type: 'respond', transaction, status: 200, tag, content: { expires, contact: mcpttTags } });
  turn.setTimer('watcher', expires * 1000 + margin, tag);
  turn.send(addressOf('group', watcher.group), {
    type: 'query-affiliation',
    group: watcher.group,
    user: watcher.member,
  });
}

export function onAffiliationStatus(turn: Turn, { group, user, affiliated }: AffiliationStatus): void {
  if (!affiliated) publishedClients(turn).delete(group);
  // A user who was affiliated by a call or an alert has published no client.
  const clients = affiliated ? (publishedClients(turn).get(group)?.clients ?? [user]) : [];
  const presence = { entity: group, tuples: [{ id: user, affiliations: clients.map((client) => ({ client })) }] };
  for (const watcher of watchers(turn).rows()) {
    if (watcher.group !== group) continue;
    const expires = Math.ceil(((turn.timeLeft('watcher', watcher.dialog.localTag) ?? 0) - margin) / 1000);
    const subscriptionState =
      expires > 0 ? ({ state: 'active', expires } as const) : ({ state: 'terminated', reason: 'timeout' } as const);
    const { eventId } = watcher;
    sendInDialog(turn, watcher, 'NOTIFY', {
      event: 'presence',
      eventId,
      contact: mcpttTags,
      subscriptionState,
      presence,
    });
    if (expires <= 0) dropWatcher(turn, watcher.dialog.localTag);
  }
}

export function dropWatcher(turn: Turn, tag: string): void {
  watchers(turn).delete(tag);
  turn.clearTimer('watcher', tag);
}
