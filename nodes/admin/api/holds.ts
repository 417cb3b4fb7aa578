import { z } from 'zod';
import type { Hold } from '../../../shared/history/event.ts';
import { liftHold, listHolds, maxHolds, placeHold } from '../../../shared/history/holds.ts';
import { validate } from '../../../shared/input/validate.ts';
import { identity } from '../../../shared/input/values.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { secureRandom } from '../../../shared/system/random.ts';
import { historyOf } from '../history/access.ts';
import { moment } from '../history/parameters.ts';
import { HttpError } from '../http/http-error.ts';
import { found } from './editing.ts';
import { type Call, route } from './route.ts';
import { named, time } from './schemas.ts';

const when = z.union([z.int().min(0).max(Date.UTC(10_000, 0)), moment]);

const holdRequest = z
  .strictObject({
    from: when.describe('Milliseconds since 1970, or ISO 8601 with a zone'),
    to: when.describe('May lie in the future'),
    user: identity.optional().describe('Only the events of this person'),
    group: identity.optional().describe('Only the events of this group'),
    reason: z
      .string()
      .trim()
      .regex(/^[^\p{Cc}\p{Cs}]{1,500}$/u, 'expected one line of up to 500 characters')
      .describe('Such as the number of an incident'),
  })
  .refine(({ from, to }) => from < to, { path: ['to'], error: 'expected a time after `from`' });

const hold = named(
  'Hold',
  z.object({
    id: z.string(),
    from: time,
    to: time,
    user: z.string().optional(),
    group: z.string().optional(),
    reason: z.string(),
    by: z.string(),
    at: time,
  }),
);

function report(
  { context, caller }: Call,
  type: 'hold-placed' | 'hold-lifted',
  { id, from, to, user, group, reason }: Hold,
): void {
  const subject = { user: caller.user, group: group as Identity | undefined };
  context.telemetry.events.emit({ type, by: caller.name, ...subject, hold: id, from, to, person: user, reason });
}

export const holdRoutes = [
  route({
    method: 'GET',
    path: '/holds',
    operationId: 'listHolds',
    summary: 'Lists the parts of the history that are not to be deleted',
    access: 'viewer',
    response: z.object({ items: z.array(hold) }),
    async handle({ context, caller }) {
      return { body: { items: (await listHolds(historyOf(context))).filter((one) => caller.covers(one)) } };
    },
  }),
  route({
    method: 'POST',
    path: '/holds',
    operationId: 'placeHold',
    summary: 'Keeps the events and speech of a period from being deleted',
    access: 'dispatcher',
    body: holdRequest,
    response: hold,
    async handle(call) {
      const { context, caller } = call;
      const request = validate(holdRequest, call.body);
      caller.require(request);
      const placed = { id: secureRandom(8), ...request, by: caller.name, at: context.clock.now() };
      if (!(await placeHold(historyOf(context), placed))) {
        context.telemetry.limitReached('history-holds');
        throw new HttpError(409, `there are ${maxHolds} holds already`);
      }
      report(call, 'hold-placed', placed);
      return { status: 201, body: placed };
    },
  }),
  route({
    method: 'DELETE',
    path: '/holds/{id}',
    operationId: 'liftHold',
    summary: 'Lifts a hold. What it kept beyond `history.keep` is deleted within a minute',
    access: 'admin',
    parameters: { id: z.string().max(100) },
    async handle(call) {
      const store = historyOf(call.context);
      const { id } = call.input;
      const lifted = found(
        (await listHolds(store)).find((one) => one.id === id),
        `hold ${id}`,
      );
      await liftHold(store, id);
      report(call, 'hold-lifted', lifted);
      return {};
    },
  }),
];
