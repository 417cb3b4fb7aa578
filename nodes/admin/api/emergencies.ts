import type { z } from 'zod';
import { patchOf } from '../../../shared/actor/directory.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { identity } from '../../../shared/input/values.ts';
import { type Address, addressOf, isKind } from '../../../shared/messages/address.ts';
import type { AlarmKind } from '../../../shared/messages/alarm.ts';
import type { Emergency } from '../../../shared/messages/operator.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { found } from './editing.ts';
import { ask, inspect, listed } from './inspection.ts';
import { type Answer, type Call, pageSchema, paging, route, type Route } from './route.ts';
import { alert, emergency } from './schemas.ts';

type Action = 'acknowledge' | 'cancel';

/** The protocol's state for one person, in a group or a private call. */
interface Raised extends Pick<Emergency, 'user' | 'since' | 'location' | 'acknowledgedBy'> {
  readonly kind: AlarmKind;
  readonly group?: Identity;
  readonly call?: string;
}

/** What was raised on a constituent is listed under that group, and once, whichever groups keep a copy. */
async function raisedIn(context: NodeContext, actor: Address): Promise<Raised[]> {
  const report = isKind(actor, 'group', 'private-call', 'relay') && (await ask(context, actor, inspect));
  if (!report) return [];
  const isGroup = 'alerts' in report;
  const itemOf = (kind: AlarmKind, { user, since, location, acknowledgedBy, via, reportedBy }: Emergency): Raised[] => {
    const place = isGroup ? { group: via ?? report.id } : { call: report.id };
    return reportedBy && context.directory.group(reportedBy)
      ? []
      : [{ kind, user, since, location, acknowledgedBy, ...place }];
  };
  const priority = (isGroup && report.emergency?.priority) || 'emergency';
  const inState = report.emergency ? [report.emergency, ...(report.otherEmergencies ?? [])] : [];
  return [
    ...inState.flatMap((raised) => itemOf(priority, raised)),
    ...(isGroup ? report.alerts.flatMap((raised) => itemOf('alert', raised)) : []),
  ];
}

function list(
  names: Pick<Route, 'path' | 'operationId' | 'summary'>,
  item: z.ZodType,
  itemsOf: (raised: Raised) => object[],
): Route {
  return route({
    ...names,
    method: 'GET',
    access: 'viewer',
    parameters: paging,
    response: pageSchema(item),
    handle: async ({ input, context, caller }) => ({
      body: await listed(context, 'emergencies', input, async (actor) =>
        (await raisedIn(context, actor)).filter((raised) => caller.covers(raised)).flatMap(itemsOf),
      ),
    }),
  });
}

async function act(action: Action, call: Call<{ group: Identity; user?: Identity }>): Promise<Answer> {
  const { input, context, caller } = call;
  const { group, user } = input;
  caller.require({ group });
  const message = { type: 'handle-emergency', action, user, by: caller.name } as const;
  // A patch keeps what was raised on its constituents.
  const patch = patchOf(context.directory, group);
  const inPatch = patch && (await ask(context, addressOf('group', patch.id), { ...message, via: group }));
  const acted = (await ask(context, addressOf('group', group), message)) || inPatch;
  found(acted || undefined, user ? `alert of ${user} in ${group}` : `emergency in ${group}`);
  context.telemetry.log.info({ by: caller.name, action, group, user }, user ? 'alert handled' : 'emergency handled');
  return {};
}

const verbs: Readonly<Record<Action, string>> = { acknowledge: 'Records that an operator has seen', cancel: 'Ends' };

export const emergencyRoutes = [
  list(
    {
      path: '/emergencies',
      operationId: 'listEmergencies',
      summary: 'Lists each person for whom a group or private call is in emergency or imminent peril',
    },
    emergency,
    ({ kind, ...raised }) => (kind === 'alert' ? [] : [{ ...raised, priority: kind }]),
  ),
  list(
    { path: '/alerts', operationId: 'listAlerts', summary: 'Lists emergency alerts. `limit` counts their groups' },
    alert,
    ({ kind, ...raised }) => (kind === 'alert' ? [raised] : []),
  ),
  ...(['acknowledge', 'cancel'] as const).flatMap((action) => [
    route({
      method: 'POST',
      access: 'dispatcher',
      path: `/emergencies/{group}/${action}`,
      operationId: `${action}Emergency`,
      summary: `${verbs[action]} a group's emergency or imminent peril`,
      parameters: { group: identity },
      handle: (call) => act(action, call),
    }),
    route({
      method: 'POST',
      access: 'dispatcher',
      path: `/alerts/{group}/{user}/${action}`,
      operationId: `${action}Alert`,
      summary: `${verbs[action]} a user's emergency alert`,
      parameters: { group: identity, user: identity },
      handle: (call) => act(action, call),
    }),
  ]),
];
