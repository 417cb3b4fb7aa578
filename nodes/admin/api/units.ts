import { z } from 'zod';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { validate } from '../../../shared/input/validate.ts';
import { identity } from '../../../shared/input/values.ts';
import { addressOf, isKind } from '../../../shared/messages/address.ts';
import type { UnitReport } from '../../../shared/messages/units.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { HttpError } from '../http/http-error.ts';
import { found } from './editing.ts';
import { ask, listed } from './inspection.ts';
import { type Call, type Page, pageSchema, paging, type Paging, route } from './route.ts';
import { named, time } from './schemas.ts';

const position = named(
  'Position',
  z.object({
    user: z.string(),
    location: z.object({ latitude: z.number(), longitude: z.number() }),
    at: time,
    accuracy: z.number().optional().describe('In metres'),
  }),
);

const status = named('UserStatus', z.object({ user: z.string(), code: z.int(), text: z.string(), at: time }));

const groups = z.array(identity).max(1000).default([]);
const change = named(
  'AffiliationChange',
  z.strictObject({
    affiliate: groups.describe("The user's clients are also asked to select the first of these"),
    deaffiliate: groups,
  }),
);

const inspectUnit = { type: 'inspect-unit' } as const;

/** The users who have a position or a status. */
export function readUnits(context: NodeContext, page: Paging): Promise<Page<UnitReport>> {
  return listed(context, 'units', page, async (actor) =>
    isKind(actor, 'user') ? ask(context, actor, inspectUnit) : undefined,
  );
}

async function visible<Part extends object>(
  { input, context, caller }: Call<Paging>,
  partOf: (unit: UnitReport) => Part | undefined,
): Promise<Page<Part & { user: Identity }>> {
  const { items, next } = await readUnits(context, input);
  const covered = items.filter(({ user }) => caller.covers({ user }));
  return {
    items: covered.flatMap((unit) =>
      [partOf(unit) ?? []].flat().map((part) => ({ user: unit.user, ...(part as Part) })),
    ),
    next,
  };
}

function nameOf({ context }: Call, id: Identity): string {
  return (context.directory.user(id) ?? context.directory.group(id))?.name ?? id;
}

const switchedOff = (call: Call, user: Identity): HttpError =>
  new HttpError(409, `${nameOf(call, user)} has no radio that is switched on and registered`);

export const unitRoutes = [
  route({
    method: 'GET',
    path: '/locations',
    operationId: 'listLocations',
    summary: 'Lists the last known position of each user',
    access: 'dispatcher',
    parameters: paging,
    response: pageSchema(position),
    handle: async (call) => ({ body: await visible(call, (unit) => unit.position) }),
  }),
  route({
    method: 'GET',
    path: '/locations/{user}',
    operationId: 'getLocation',
    summary: "Reads one user's last known position",
    access: 'dispatcher',
    parameters: { user: identity },
    response: position,
    async handle({ input: { user }, context, caller }) {
      caller.require({ user });
      const unit = await ask(context, addressOf('user', user), inspectUnit);
      return { body: { user, ...found(unit?.position, `position of ${user}`) } };
    },
  }),
  route({
    method: 'POST',
    path: '/locations/{user}/request',
    operationId: 'requestLocation',
    summary: "Asks a user's clients to report their position now",
    access: 'dispatcher',
    parameters: { user: identity },
    async handle(call) {
      const {
        input: { user },
        context,
        caller,
      } = call;
      caller.require({ user });
      found(context.directory.user(user), `user ${user}`);
      const outcome = await ask(context, addressOf('user', user), { type: 'request-location', user, by: caller.name });
      if (outcome === 'not-shared') throw new HttpError(409, `${nameOf(call, user)} does not share a position`);
      if (outcome !== 'asked') throw switchedOff(call, user);
      return {};
    },
  }),
  route({
    method: 'GET',
    path: '/statuses',
    operationId: 'listStatuses',
    summary: 'Lists the last status code that each user has sent',
    access: 'viewer',
    parameters: paging,
    response: pageSchema(status),
    handle: async (call) => ({ body: await visible(call, (unit) => unit.status) }),
  }),
  route({
    method: 'POST',
    path: '/users/{id}/affiliations',
    operationId: 'changeUserAffiliations',
    summary: "Moves a user's registered clients into and out of groups",
    access: 'dispatcher',
    parameters: { id: identity },
    body: change,
    async handle(call) {
      const {
        input: { id: user },
        context,
        caller,
      } = call;
      const { directory } = context;
      caller.require({ user });
      const { affiliate, deaffiliate } = validate(change, call.body);
      for (const group of [...affiliate, ...deaffiliate]) caller.require({ group });
      found(directory.user(user), `user ${user}`);
      for (const id of affiliate) {
        const { disabled, constituents } = found(directory.group(id), `group ${id}`);
        if (disabled) throw new HttpError(409, `${nameOf(call, id)} is disabled`);
        if (![id, ...constituents].some((one) => directory.group(one)?.members.has(user)))
          throw new HttpError(409, `${nameOf(call, user)} is not a member of ${nameOf(call, id)}`);
      }
      const question = { type: 'change-affiliations', user, affiliate, deaffiliate, by: caller.name } as const;
      const outcome = await ask(context, addressOf('user', user), question);
      if (outcome === 'too-many')
        throw new HttpError(409, `${nameOf(call, user)} may not be in so many groups at once`);
      if (outcome !== 'changed') throw switchedOff(call, user);
      return {};
    },
  }),
];
