import { z } from 'zod';
import { identity } from '../../../shared/input/values.ts';
import { addressOf, isKind } from '../../../shared/messages/address.ts';
import type { GroupReport, UserReport } from '../../../shared/messages/operator.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { Caller } from '../http/caller.ts';
import type { AdminContext } from '../http/server.ts';
import { found } from './editing.ts';
import { ask, inspect, listed, withFloors } from './inspection.ts';
import { type Answer, type Call, pageOf, pageSchema, paging, route } from './route.ts';
import { affiliation, groupState, registration } from './schemas.ts';

const registered = (report: UserReport | undefined): UserReport | undefined =>
  report?.clients.length ? report : undefined;

async function stateOf(context: AdminContext, id: Identity, caller: Caller): Promise<GroupReport> {
  caller.require({ group: id });
  await context.directory.fetchGroup(id);
  found(context.directory.group(id), `group ${id}`);
  return (await ask(context, addressOf('group', id), inspect)) ?? { id, affiliated: [], alerts: [] };
}

async function cutOff({ input, context, caller }: Call<{ user: Identity; client?: string }>): Promise<Answer> {
  const { user, client } = input;
  caller.require({ user });
  const removed = await ask(context, addressOf('user', user), { type: 'remove-registration', user, client });
  found(removed || undefined, client ? `client ${client} of ${user}` : `registration of ${user}`);
  context.telemetry.log.info({ by: caller.name, user, client }, 'registration deleted');
  return {};
}

export const presenceRoutes = [
  route({
    method: 'GET',
    path: '/registrations',
    operationId: 'listRegistrations',
    summary: 'Lists registered users with their clients',
    access: 'viewer',
    parameters: paging,
    response: pageSchema(registration),
    async handle({ input, context, caller }) {
      const { items, next } = await listed(context, 'registered', input, async (actor) =>
        isKind(actor, 'user') ? registered(await ask(context, actor, inspect)) : undefined,
      );
      return { body: { items: items.filter(({ id }) => caller.covers({ user: id })), next } };
    },
  }),
  route({
    method: 'GET',
    path: '/registrations/{user}',
    operationId: 'getRegistration',
    summary: "Reads one user's registered clients",
    access: 'viewer',
    parameters: { user: identity },
    response: registration,
    async handle({ input: { user }, context, caller }) {
      caller.require({ user });
      return {
        body: found(registered(await ask(context, addressOf('user', user), inspect)), `registration of ${user}`),
      };
    },
  }),
  route({
    method: 'DELETE',
    path: '/registrations/{user}',
    operationId: 'deleteRegistration',
    summary: "Cuts off all of a user's clients. One that knows the password can register again",
    access: 'dispatcher',
    parameters: { user: identity },
    handle: cutOff,
  }),
  route({
    method: 'DELETE',
    path: '/registrations/{user}/{client}',
    operationId: 'deleteClient',
    summary: 'Cuts off one client, named by its `id` or `clientId`',
    access: 'dispatcher',
    parameters: { user: identity, client: z.string().min(1).max(255) },
    handle: cutOff,
  }),
  route({
    method: 'GET',
    path: '/users/{id}/affiliations',
    operationId: 'listUserAffiliations',
    summary: "Lists the groups that any of a user's clients is affiliated to",
    access: 'viewer',
    parameters: { id: identity, ...paging },
    response: pageSchema(affiliation),
    async handle({ input, context, caller }) {
      caller.require({ user: input.id });
      const user = found(context.directory.user(input.id), `user ${input.id}`).id;
      const report = await ask(context, addressOf('user', user), inspect);
      const byGroup = new Map<Identity, z.input<typeof affiliation>>();
      for (const { group, status } of report?.clients.flatMap((client) => client.affiliations) ?? []) {
        if (byGroup.get(group)?.status !== 'affiliated') byGroup.set(group, { user, group, status });
      }
      return { body: pageOf([...byGroup.values()], ({ group }) => group, input) };
    },
  }),
  route({
    method: 'GET',
    path: '/groups/{id}/affiliations',
    operationId: 'listGroupAffiliations',
    summary: 'Lists the users who are affiliated to a group',
    access: 'viewer',
    parameters: { id: identity, ...paging },
    response: pageSchema(affiliation),
    async handle({ input, context, caller }) {
      const { id: group, affiliated } = await stateOf(context, input.id, caller);
      const all = affiliated.map((user) => ({ user, group, status: 'affiliated' }));
      return { body: pageOf(all, ({ user }) => user, input) };
    },
  }),
  route({
    method: 'GET',
    path: '/groups/{id}/state',
    operationId: 'getGroupState',
    summary: "Reads a group's affiliations, call, floor, emergency and alerts at once",
    access: 'viewer',
    parameters: { id: identity },
    response: groupState,
    async handle({ input, context, caller }) {
      const state = await stateOf(context, input.id, caller);
      const [call] = await withFloors(context, state.call ? [state.call] : []);
      return { body: { ...state, call } };
    },
  }),
];
