import { followsClientKey, lacksRequiredKey } from './client-key.ts';
import { isUnprotected, underKey } from '../dialog/usage.ts';
import type { User } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { RequestOutcome } from '../../shared/messages/request.ts';
import { respond } from '../dialog/usage.ts';
import { noteInitialRequest } from '../distress/attempts.ts';
import { emitRequestRefused } from '../procedure/events.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { findRoute, refusalWithoutRoute, type RequestPattern } from '../procedure/route.ts';
import { respondWithOutcome } from '../request/respond.ts';
import { type Client, clientOf, hasOldPassword } from './client.ts';
import { notePosition } from './unit.ts';

export interface UserRoute extends RequestPattern {
  /** The participating function's procedure, for a client that has passed service authorisation. */
  readonly participating?: (turn: Turn, user: User, client: Client, request: SipRequest) => void;
  /** In its place: a procedure that a client may use before it is authorised. */
  readonly authorising?: (turn: Turn, user: User, client: Client | undefined, request: SipRequest) => void;
  /** Runs after the client has been told the outcome of a request that `participating` relayed. */
  readonly onOutcome?: (turn: Turn, outcome: RequestOutcome) => void;
}

/** A request outside any dialog. A registered flow stands in for a digest, but not to change the registration. */
export function onInitialRequest(turn: Turn, routes: readonly UserRoute[], request: SipRequest): void {
  const { proven, method, transaction, content, sender } = request;
  const client = method === 'REGISTER' ? undefined : clientOf(turn, request);
  const user = sender && turn.directory.user(sender);
  // The edge may have checked the password against a copy of the directory that is behind ours.
  if ((!proven && !client) || (user && hasOldPassword(user, request.passwordId)))
    return respond(turn, transaction, { status: 401 });
  if (user && !user.disabled) noteInitialRequest(turn, user.id, request);
  const refused = attempt(() =>
    distinguish(turn, routes, client, followsClientKey(request) ? underKey(request, client?.flow.csk) : request),
  );
  if (!refused) return;
  respond(turn, transaction, refused);
  if (method === 'INVITE' && content.info?.sessionType) emitRequestRefused(turn, { caller: sender, content }, refused);
}

const distinguish = procedure(
  '24.379 6.3.1.1',
  (turn, step: Steps, routes: readonly UserRoute[], client: Client | undefined, request: SipRequest): void => {
    const { method, sender, content } = request;
    const user = sender && turn.directory.user(sender);
    const { authorising, participating } = findRoute(routes, method, content) ?? {};
    step.require(
      'known user',
      user && !user.disabled,
      authorising ? refusal.serviceAuthorisationFailed : refusal.unknownUser,
    );
    // A client that has a key must sign what it sends.
    if (client?.flow.csk && followsClientKey(request))
      step.require('6.6.3 signed', !isUnprotected(request), refusal.notSigned);
    if (authorising) return authorising(turn, user, client, request);
    step.require('binding', client, refusal.unknownUser);
    requireAuthorised(turn, step, client);
    if (content.location) notePosition(turn, user.id, content.location, content.locationInfo);
    if (!participating) step.refuse('a procedure for the request', refusalWithoutRoute(routes, method, content));
    participating(turn, user, client, request);
  },
);

/** With an identity provider, a client that is registered and not authorised lacks a token. Without one, it has logged off. */
export function requireAuthorised(turn: Turn, step: Steps, client: Client): void {
  if (lacksRequiredKey(turn, client)) step.refuse('client-server key', refusal.noClientKey);
  step.require(
    'service authorisation',
    client.authorised,
    turn.config.oidc ? refusal.noAccessToken : refusal.unknownUser,
  );
}

export function onRequestOutcome(turn: Turn, routes: readonly UserRoute[], outcome: RequestOutcome): void {
  respondWithOutcome(turn, outcome);
  findRoute(routes, 'MESSAGE', outcome.request.content)?.onOutcome?.(turn, outcome);
}
