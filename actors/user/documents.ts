// xcap-diff subscriptions (RFC 5875) to a user's configuration (TS 24.484 6.3.13) and to groups (TS 24.481 6.3.13).
import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { type DocumentChange, type ElementChange, writeXcapDiff, xcapDiffType } from '../../shared/bodies/xcap-diff.ts';
import type { Markup } from '../../shared/bodies/xml.ts';
import type { SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import type { GroupDocument } from '../../shared/messages/group.ts';
import type { WrappedKeys } from '../../shared/messages/group-keys.ts';
import { opaquePart } from '../../shared/sip-content/opaque-parts.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { configurationDocument, entityTagOf, xcapRootOf } from '../../shared/xcap/documents.ts';
import { documentAt, pathsSelectedBy, type Selected } from '../../shared/xcap/selector.ts';
import { respond } from '../dialog/usage.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import type { Client } from './client.ts';
import { groupsKeyedWith, keysElement, keysVersion, storeWrappedKeys } from './group-keys.ts';
import { requireAuthorised } from './request.ts';
import {
  dropSubscription,
  grant,
  notify,
  openSubscription,
  secondsAsked,
  type Subscription,
  subscriptions,
  subscriptionsTo,
} from './subscription.ts';
import { storeGroupDocument, watchedGroups, watchGroups } from './watched-groups.ts';

/** Of one subscription, with its folders expanded. A user can be affiliated to 1,000 groups. */
const maxDocuments = 1024;
const maxSelectorLength = 1024;
/** Of one NOTIFY, so that it fits a datagram. The rest follows once it is answered. */
const maxNotifyBytes = 30_000;
/** Longer than a transaction lives: no response by then means that the edge which held it has died. */
const responseWait = 40_000;
const retryDelay = 10_000;

/** A handset may subscribe before its service authorisation, with its access token in the SUBSCRIBE. */
export const watchDocuments = procedure(
  '24.484 6.3.13.3',
  (turn, step: Steps, _user: User, client: Client | undefined, request: SipRequest): void => {
    step.require('binding', client, refusal.unknownUser);
    step.require('access token', request.token !== 'invalid', refusal.serviceAuthorisationFailed);
    if (request.token !== 'valid') requireAuthorised(turn, step, client);
    step.require('a resource list', request.content.recipients?.length, refusal.noResourceList);
    const subscription = openSubscription(turn, client, request, { event: 'xcap-diff' });
    step.run('ask the groups', () => renewDocuments(turn, subscription, request));
  },
);

/** The response waits for the groups, so that the first NOTIFY is complete. A refresh with no list keeps the old one. */
export function renewDocuments(turn: Turn, subscription: Subscription, request: SipRequest): void {
  const { transaction, content } = request;
  const tag = subscription.dialog.localTag;
  if (subscription.asking) return respond(turn, transaction, { status: 500, content: { retryAfter: 1 } });
  const selectors = content.recipients?.map(({ uri }) => uri) ?? subscription.selectors ?? [];
  if (selectors.length > maxDocuments || selectors.some(({ length }) => length > maxSelectorLength)) {
    turn.limitReached('xcap-selectors');
    respond(turn, transaction, refusal.tooManySelectors);
    if (!subscription.selectors) dropSubscription(turn, subscription);
    return;
  }
  Object.assign(subscription, { selectors, reported: undefined, unanswered: undefined });
  subscription.asking = { transaction, seconds: secondsAsked(request) };
  turn.setTimer('subscription', responseWait, tag);
  reportChanges(turn, subscription, true);
}

export function onGroupDocument(turn: Turn, message: GroupDocument): void {
  reportTo(turn, storeGroupDocument(turn, message));
}

export function onWrappedKeys(turn: Turn, group: string, messages?: WrappedKeys['messages']): void {
  reportTo(turn, storeWrappedKeys(turn, group, messages));
}

function reportTo(turn: Turn, tags: readonly string[]): void {
  for (const tag of tags) {
    const subscription = subscriptions(turn).get(tag);
    if (subscription && !awaitsGroups(turn, tag)) reportChanges(turn, subscription);
  }
}

export function notifyDocuments(turn: Turn): void {
  for (const subscription of subscriptionsTo(turn, 'xcap-diff')) reportChanges(turn, subscription);
}

/** RFC 5875 4.7: one NOTIFY at a time. What a failed one held is sent again later, with whatever has changed since. */
export function onDocumentsResponse(turn: Turn, subscription: Subscription, { status, cseq }: SipResponse): void {
  const { unanswered, dialog } = subscription;
  if (status < 200 || unanswered?.cseq !== cseq) return;
  if (status >= 300) return turn.setTimer('documents', retryDelay, dialog.localTag);
  const known = Object.entries({ ...subscription.reported, ...unanswered.versions });
  subscription.reported = Object.fromEntries(known.filter(([, version]) => version !== ''));
  notifyAgain(turn, subscription);
}

/** Stops waiting for the response to the last NOTIFY. */
export function notifyAgain(turn: Turn, subscription: Subscription): void {
  subscription.unanswered = undefined;
  turn.clearTimer('documents', subscription.dialog.localTag);
  reportChanges(turn, subscription);
}

function awaitsGroups(turn: Turn, tag: string): boolean {
  return watchedGroups(turn)
    .rows()
    .some((row) => row.awaited && row.subscriptions.includes(tag));
}

function reportChanges(turn: Turn, subscription: Subscription, askAgain = false): void {
  const tag = subscription.dialog.localTag;
  const user = turn.directory.user(subscription.user);
  if (!user) return;
  const selected = selectedBy(turn, user, subscription.selectors ?? []);
  watchGroups(turn, user.id, tag, groupsAmong(turn, selected), askAgain);
  if (awaitsGroups(turn, tag) || subscription.unanswered) return;

  const versions = new Map([...selected].map(([path, name]) => [path, versionOf(turn, user, name)]));
  const { asking } = subscription;
  if (asking && subscription.expiresAt === undefined && !mayReadAny(subscription, versions)) {
    respond(turn, asking.transaction, refusal.noReadableDocument);
    return dropSubscription(turn, subscription);
  }
  const changes = changesSince(turn, subscription, versions);
  // A subscription that only fetches has one NOTIFY, which must have the keys.
  if (asking?.seconds === 0 && changes.awaitsKeys) return;
  if (asking) grant(turn, subscription, asking.transaction, asking.seconds);
  const isEmpty = Object.keys(changes.versions).length === 0;
  if (!isEmpty || (!subscription.reported && !changes.awaitsKeys)) send(turn, subscription, changes);
}

/** Each of our groups that is selected, with whether its keys are. */
function groupsAmong(turn: Turn, selected: ReadonlyMap<string, Selected>): Map<Identity, boolean> {
  const groups = new Map<Identity, boolean>();
  for (const name of selected.values()) {
    if (name.kind === 'group') groups.set(name.group, groups.get(name.group) ?? false);
    if (name.kind === 'group-keys') for (const group of groupsKeyedWith(turn, name.group)) groups.set(group, true);
  }
  return new Map([...groups].filter(([group]) => !partnerOf(turn, group)));
}

/** A folder may be empty now and have documents later. */
function mayReadAny({ selectors = [] }: Subscription, versions: ReadonlyMap<string, string>): boolean {
  return (
    [...versions.values()].some((version) => version !== '') || selectors.some((one) => /\/byGroup(ID)?\/$/.test(one))
  );
}

function selectedBy(turn: Turn, user: User, selectors: readonly string[]): Map<string, Selected> {
  const selected = new Map<string, Selected>();
  for (const selector of selectors) {
    for (const path of pathsSelectedBy(selector, () => turn.directory.groupsOf(user))) {
      if (selected.size >= maxDocuments) return selected;
      const name = documentAt(path);
      if (name) selected.set(path, name);
    }
  }
  return selected;
}

/** Empty if the document does not exist or is not this user's to read: a subscriber cannot tell which. */
function versionOf(turn: Turn, user: User, name: Selected): string {
  if (name.kind === 'group') return watchedGroups(turn).get(name.group)?.etag ?? '';
  if (name.kind === 'group-keys') return keysVersion(turn, name.group);
  if ('owner' in name && (name.owner ?? user.id) !== user.id) return '';
  return entityTagOf(configurationDocument(turn, name.kind, user));
}

interface Changes {
  readonly versions: Record<string, string>;
  readonly documents: DocumentChange[];
  readonly elements: ElementChange<Markup>[];
  /** Some keys are left for a later NOTIFY, since they are still being wrapped. */
  awaitsKeys: boolean;
}

function changesSince(turn: Turn, { reported, user }: Subscription, current: ReadonlyMap<string, string>): Changes {
  const changes: Changes = { versions: {}, documents: [], elements: [], awaitsKeys: false };
  let bytes = 0;
  for (const sel of new Set([...current.keys(), ...Object.keys(reported ?? {})])) {
    const version = current.get(sel) ?? '';
    if (version === (reported?.[sel] ?? '') || bytes > maxNotifyBytes) continue;
    const name = documentAt(sel);
    if (name?.kind === 'group-keys') {
      const content = version === '' ? undefined : keysElement(turn, user, name.group);
      if (version !== '' && !content) {
        changes.awaitsKeys = true;
        continue;
      }
      changes.elements.push({ sel, content });
      bytes += content?.xml.length ?? 0;
    } else changes.documents.push({ sel, previousTag: reported?.[sel], newTag: version || undefined });
    changes.versions[sel] = version;
    bytes += sel.length + 100;
  }
  return changes;
}

function send(turn: Turn, subscription: Subscription, { versions, documents, elements }: Changes): void {
  const body = writeXcapDiff({ root: xcapRootOf(turn.config), documents, elements });
  turn.setTimer('documents', responseWait, subscription.dialog.localTag);
  subscription.unanswered = { cseq: subscription.localSeq + 1, versions };
  notify(turn, subscription, { parts: [opaquePart(xcapDiffType, Buffer.from(body))] });
}
