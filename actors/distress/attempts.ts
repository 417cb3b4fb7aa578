import type { Turn } from '../../shared/actor/turn.ts';
import type { Location, McpttInfo } from '../../shared/bodies/documents.ts';
import { type Alarm, alarmActorOf, type AlarmKind, alarmKinds } from '../../shared/messages/alarm.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { hasIndications } from '../policy/priority.ts';
import { userMay } from '../policy/rights.ts';
import { isService, sessionNamedBy } from '../policy/routing.ts';

export type AlarmTarget = Pick<Alarm, 'group' | 'callee'>;

const indications = { emergency: 'emergency', alert: 'alert', 'imminent-peril': 'imminentPeril' } as const;

function kindsSetTo(value: boolean, info: McpttInfo | undefined): AlarmKind[] {
  return alarmKinds.filter((kind) => info?.[indications[kind]] === value);
}

/** Opens the user's alarm if the request calls for help. It comes before any check, so that no refusal loses one. */
export function noteInitialRequest(turn: Turn, user: Identity, request: SipRequest): void {
  const { referTo } = request.content;
  const { uri = '', content } = referTo?.kind === 'call' ? referTo : request;
  if (!hasIndications(content.info)) return;
  if (request.method === 'MESSAGE') return noteChangeRequest(turn, user, targetOf(turn, uri, content), content);
  const kinds = kindsSetTo(true, content.info);
  if (kinds.length > 0) raise(turn, user, kinds, targetOf(turn, uri, content), content);
}

/**
 * The same for a re-INVITE or a MESSAGE, which may also cancel. An initial INVITE cannot: some clients write false there
 * for an absent indication.
 */
export function noteChangeRequest(turn: Turn, user: Identity, target: AlarmTarget, content: SipContent): void {
  const { info, location } = content;
  const raised = kindsSetTo(true, info);
  if (raised.length > 0) return raise(turn, user, raised, target, content);
  if (location) noteLocation(turn, user, location);
  const kinds = (info?.originatedBy ?? user) === user ? kindsSetTo(false, info) : [];
  if (kinds.length > 0 && (userMay(turn, user, 'cancel-own-emergency') || userMay(turn, user, 'cancel-any-emergency')))
    turn.send(alarmActorOf(user), { type: 'distress-cancelled', user, kinds });
}

/** Keeps the place in the user's open alarm, if there is one, up to date. */
export function noteLocation(turn: Turn, user: Identity, location: Location): void {
  turn.send(alarmActorOf(user), { type: 'located', user, location });
}

/** Whom a request is for, as far as that can be told without refusing it. */
function targetOf(turn: Turn, uri: string, { info, recipients }: SipContent): AlarmTarget {
  const isPrivate = info?.sessionType === 'private' || info?.sessionType === 'first-to-answer';
  const listed = recipients?.[0]?.uri;
  const named = (isPrivate ? [listed, info.requestUri, uri] : [info?.requestUri, listed, uri]).find(
    (one) => one && !isService(turn, one) && !sessionNamedBy(turn, one),
  );
  const id = toIdentity(named);
  return isPrivate || (id && turn.directory.user(id)) ? { callee: id } : { group: id };
}

function raise(turn: Turn, user: Identity, kinds: AlarmKind[], target: AlarmTarget, { location }: SipContent): void {
  turn.send(alarmActorOf(user), { type: 'distress-raised', user, kinds, ...target, location });
}
