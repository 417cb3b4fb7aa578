import type { User } from '../../shared/actor/directory.ts';
import { may } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { LocationInfo } from '../../shared/bodies/location.ts';
import type { ReportingRules } from '../../shared/bodies/location-configuration.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { Locate, LocationRequester, RequestLocation } from '../../shared/messages/units.ts';
import { type Identity, toIdentity } from '../../shared/sip/identity.ts';
import { respond } from '../dialog/usage.ts';
import { cell } from '../procedure/cell.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { notAllowed, refuseWith } from '../procedure/refusals.ts';
import { authorisedClients, type Client } from './client.ts';
import { deliverToClients } from './message.ts';
import { positionOf, sharesLocation } from './unit.ts';

const refused = {
  mayNotReport: notAllowed('location reports being barred for this user'),
  noTargets: refuseWith(403, { number: 192, text: 'invalid location request target client list' }),
  mayNotRequest: refuseWith(403, { number: 193, text: 'user not authorized to request location information' }),
  mayNotConfigure: refuseWith(403, {
    number: 194,
    text: 'user not authorized to request location configuration changes',
  }),
};

/** Those who wait for the user's next report. */
const waiting = cell<{ readonly user: Identity; readonly requesters: readonly LocationRequester[] }>('locating');

const [maxTargets, maxRequesters] = [100, 16];
/** After this long without a report, the requesters get the last known position. */
const reportWait = 10_000;
/** In seconds. It keeps a fast vehicle from reporting at every step of `location.distance`. */
const minimumInterval = 5;

function sendToClients(turn: Turn, user: Identity, locationInfo: LocationInfo, clients?: readonly string[]): void {
  deliverToClients(turn, { type: 'request', target: user, clients, content: { info: {}, locationInfo } });
}

export const configureReporting = procedure('24.379 13.2.2', (turn, step: Steps, client: Client): void => {
  const { interval, emergencyInterval, distance } = turn.config.location;
  const rules = (period: number): ReportingRules => ({
    minimumInterval: Math.min(minimumInterval, period / 1000),
    periodic: { id: 'periodic', value: period / 1000 },
    distance: { id: 'distance', value: distance },
    onConfiguration: 'configured',
  });
  const wanted = sharesLocation(turn, client.user) && { normal: rules(interval), emergency: rules(emergencyInterval) };
  step.run('send the configuration', () =>
    sendToClients(turn, client.user, { kind: 'configuration', ...wanted }, [client.key]),
  );
});

/** A MESSAGE with a location body. The position in it, as in any request, has been noted already. */
export const onLocationMessage = procedure(
  '24.379 13.2.4',
  (turn, step: Steps, user: User, client: Client, request: SipRequest): void => {
    const { locationInfo } = request.content;
    step.require('no configuration', locationInfo?.kind !== 'configuration', refused.mayNotConfigure);
    if (locationInfo?.kind === 'request') return locateOthers(turn, user, client, request, locationInfo);
    step.require('may report', sharesLocation(turn, user.id), refused.mayNotReport);
    respond(turn, request.transaction, { status: 200 });
    if (waiting.get(turn)) step.run('answer those who asked', () => answerRequesters(turn));
  },
);

const locateOthers = procedure(
  '24.379 13.2.3.2',
  (
    turn,
    step: Steps,
    user: User,
    client: Client,
    request: SipRequest,
    asked: { id: string; refresh?: boolean },
  ): void => {
    const targets = new Set(request.content.recipients?.flatMap(({ uri }) => toIdentity(uri) ?? []));
    step.require('may request', may(user, 'request-location'), refused.mayNotRequest);
    step.require('targets', targets.size > 0 && targets.size <= maxTargets, refused.noTargets);
    respond(turn, request.transaction, { status: 200 });
    const requester = { user: user.id, client: client.key, id: asked.id };
    for (const target of targets)
      turn.send(addressOf('user', target), { type: 'locate', user: target, requester, refresh: asked.refresh });
  },
);

export function onLocate(turn: Turn, { user, requester, refresh }: Locate): void {
  const requesters = waiting.get(turn)?.requesters ?? [];
  const wantsReport = (refresh || !positionOf(turn)) && requesters.length < maxRequesters;
  if (wantsReport && requestReport(turn, { user, by: requester.user }) === 'asked') {
    if (requesters.length === 0) turn.setTimer('locate', reportWait);
    return void waiting.set(turn, { user, requesters: [...requesters, requester] });
  }
  if (positionOf(turn)) turn.emit({ type: 'location-requested', user, by: requester.user });
  reportTo(turn, user, requester);
}

/** TS 24.379 13.2.3.1. */
export function requestReport(
  turn: Turn,
  { user, by }: Omit<RequestLocation, 'type'>,
): 'asked' | 'not-registered' | 'not-shared' {
  if (!sharesLocation(turn, user)) return 'not-shared';
  if (authorisedClients(turn).length === 0) return 'not-registered';
  sendToClients(turn, user, { kind: 'request', id: turn.random() });
  turn.emit({ type: 'location-requested', user, by });
  return 'asked';
}

export function answerRequesters(turn: Turn): void {
  const row = waiting.get(turn);
  for (const requester of row?.requesters ?? []) if (row) reportTo(turn, row.user, requester);
  waiting.clear(turn);
  turn.clearTimer('locate');
}

/** A report with no coordinate says that the position is not known. */
function reportTo(turn: Turn, user: Identity, requester: LocationRequester): void {
  const { location, at: measuredAt, accuracy } = positionOf(turn) ?? {};
  const locationInfo = { kind: 'report', id: requester.id, user, measuredAt, accuracy } as const;
  turn.send(addressOf('user', requester.user), {
    type: 'request',
    target: requester.user,
    clients: [requester.client],
    content: { info: {}, location, locationInfo },
  });
}
