import type { z } from 'zod';
import type { Alarm } from '../../../shared/console/protocol.ts';
import { identity } from '../../../shared/input/values.ts';
import { addressOf } from '../../../shared/messages/address.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { found } from './editing.ts';
import { alarmsOf, ask, listed } from './inspection.ts';
import { type Answer, type Call, pageSchema, paging, route, type Route } from './route.ts';
import { alert, emergency } from './schemas.ts';

type Action = 'acknowledge' | 'cancel';

function list(
  names: Pick<Route, 'path' | 'operationId' | 'summary'>,
  item: z.ZodType,
  itemsOf: (alarm: Alarm) => object[],
): Route {
  return route({
    ...names,
    method: 'GET',
    access: 'viewer',
    parameters: paging,
    response: pageSchema(item),
    handle: async ({ input, context, caller }) => ({
      body: await listed(context, 'emergencies', input, async (actor) =>
        (await alarmsOf(context, actor)).filter((alarm) => caller.covers(alarm)).flatMap(itemsOf),
      ),
    }),
  });
}

async function act(action: Action, call: Call<{ group: Identity; user?: Identity }>): Promise<Answer> {
  const { input, context, caller } = call;
  const { group, user } = input;
  caller.require({ group });
  const message = { type: 'handle-emergency', action, user, by: caller.name } as const;
  const acted = await ask(context, addressOf('group', group), message);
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
      summary: 'Lists groups and private calls in emergency or imminent peril',
    },
    emergency,
    ({ kind, others, ...raised }) => (kind === 'alert' ? [] : [{ ...raised, priority: kind }]),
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
