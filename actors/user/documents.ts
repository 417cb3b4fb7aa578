// xcap-diff subscriptions (RFC 5875) to a user's configuration (TS 24.484 6.3.13) and to groups (TS 24.481 6.3.13).
import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { writeXcapDiff, xcapDiffType } from '../../shared/bodies/xcap-diff.ts';
import type { SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import type { GroupDocument } from '../../shared/messages/group.ts';
import { opaquePart } from '../../shared/sip-content/opaque-parts.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { configurationDocument, entityTagOf, xcapRootOf } from '../../shared/xcap/documents.ts';
import { documentAt, type DocumentName, pathsSelectedBy } from '../../shared/xcap/selector.ts';
import { respond } from '../dialog/usage.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import type { Client } from './client.ts';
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
  for (const tag of storeGroupDocument(turn, message)) {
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
  const groups = [...selected.values()].flatMap((name) =>
    'group' in name && !partnerOf(turn, name.group) ? name.group : [],
  );
  watchGroups(turn, user.id, tag, new Set<Identity>(groups), askAgain);
  if (awaitsGroups(turn, tag) || subscription.unanswered) return;

  const versions = new Map([...selected].map(([path, name]) => [path, versionOf(turn, user, name)]));
  const { asking } = subscription;
  if (asking && subscription.expiresAt === undefined && !mayReadAny(subscription, versions)) {
    respond(turn, asking.transaction, refusal.noReadableDocument);
    return dropSubscription(turn, subscription);
  }
  if (asking) grant(turn, subscription, asking.transaction, asking.seconds);
  sendChanges(turn, subscription, versions);
}

/** A folder may be empty now and have documents later. */
function mayReadAny({ selectors = [] }: Subscription, versions: ReadonlyMap<string, string>): boolean {
  return (
    [...versions.values()].some((version) => version !== '') || selectors.some((one) => /\/byGroup(ID)?\/$/.test(one))
  );
}

function selectedBy(turn: Turn, user: User, selectors: readonly string[]): Map<string, DocumentName> {
  const selected = new Map<string, DocumentName>();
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
function versionOf(turn: Turn, user: User, name: DocumentName): string {
  if (name.kind === 'group') return watchedGroups(turn).get(name.group)?.etag ?? '';
  if ('owner' in name && (name.owner ?? user.id) !== user.id) return '';
  return entityTagOf(configurationDocument(turn, name.kind, user));
}

function sendChanges(turn: Turn, subscription: Subscription, current: ReadonlyMap<string, string>): void {
  const { reported, dialog } = subscription;
  const versions: Record<string, string> = {};
  let bytes = 0;
  for (const path of new Set([...current.keys(), ...Object.keys(reported ?? {})])) {
    const version = current.get(path) ?? '';
    if (version === (reported?.[path] ?? '') || bytes > maxNotifyBytes) continue;
    versions[path] = version;
    bytes += path.length + 100;
  }
  if (reported && bytes === 0) return;
  const documents = Object.entries(versions).map(([sel, version]) => ({
    sel,
    previousTag: reported?.[sel],
    newTag: version || undefined,
  }));
  const body = writeXcapDiff({ root: xcapRootOf(turn.config), documents, elements: [] });
  turn.setTimer('documents', responseWait, dialog.localTag);
  subscription.unanswered = { cseq: subscription.localSeq + 1, versions };
  notify(turn, subscription, { parts: [opaquePart(xcapDiffType, Buffer.from(body))] });
}
