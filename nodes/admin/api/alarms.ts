import { z } from 'zod';
import { type Directory, patchOf } from '../../../shared/actor/directory.ts';
import { readAlarms } from '../../../shared/cluster/alarm-store.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import {
  type Alarm,
  alarmActorOn,
  alarmKinds,
  type ListAlarms,
  shardOfAlarm,
  withoutCauses,
} from '../../../shared/messages/alarm.ts';
import { Caller } from '../http/caller.ts';
import { HttpError } from '../http/http-error.ts';
import { found } from './editing.ts';
import { ask, unavailable } from './inspection.ts';
import { type Call, pageOf, pageSchema, paging, route } from './route.ts';
import { named, time } from './schemas.ts';

const alarmSchema = named(
  'Alarm',
  z.object({
    id: z.string(),
    user: z.string().describe('The person in distress'),
    kind: z.enum(alarmKinds).describe('The gravest kind that the person has not cancelled'),
    group: z.string().optional().describe('The group of the latest attempt'),
    callee: z.string().optional().describe('Whom the latest attempt called in private'),
    location: z.object({ latitude: z.number(), longitude: z.number() }).optional(),
    locatedAt: time.optional(),
    openedAt: time,
    raisedAgain: z.boolean().optional().describe("An operator closed the person's last alarm within the hour before"),
    acknowledgedBy: z.string().optional(),
    acknowledgedAt: time.optional(),
    cancelledAt: time.optional().describe('The person has cancelled it. It closes once it is acknowledged'),
    closedAt: time.optional(),
    closedBy: z.string().optional().describe("The operator. Absent if the person's cancellation closed it"),
  }),
);

const parameters = { id: z.string().regex(/^[0-9a-f]{32}$/, 'expected 32 hex digits') };

export async function listAlarms({ cluster }: NodeContext, state: ListAlarms['state']): Promise<Alarm[]> {
  return (await readAlarms(cluster, state).catch(unavailable)).map(withoutCauses);
}

/** Those who answer for the person see the alarm, and so do those who answer for the group, its patch or the callee. */
export function coversAlarm(directory: Directory, caller: Caller, alarm: Alarm): boolean {
  const { user, group, callee } = alarm;
  if (caller.covers({ user }) || (callee && caller.covers({ user: callee }))) return true;
  return group !== undefined && caller.covers({ group: patchOf(directory, group)?.id ?? group });
}

async function alarmOf({ input: { id }, context, caller }: Call<{ id: string }>): Promise<Alarm> {
  const actor = alarmActorOn(shardOfAlarm(id));
  const lookUp = async (state: ListAlarms['state']): Promise<Alarm | undefined> =>
    (await ask(context, actor, { type: 'list-alarms', state }))?.map(withoutCauses).find((alarm) => alarm.id === id);
  const alarm = found((await lookUp('open')) ?? (await lookUp('closed')), `alarm ${id}`);
  if (!coversAlarm(context.directory, caller, alarm))
    throw new HttpError(403, `${caller.name} is not responsible for this alarm`);
  return alarm;
}

const summaries = {
  acknowledge: 'Records that an operator has seen an alarm. One that its owner has cancelled then closes',
  close: "Closes an alarm, ends the person's emergency and alerts, and tells their radio",
};

export const alarmRoutes = [
  route({
    method: 'GET',
    path: '/alarms',
    operationId: 'listAlarms',
    summary: 'Lists alarms, one for each person in distress, the oldest first',
    access: 'viewer',
    parameters: { ...paging, state: z.enum(['open', 'closed']).default('open') },
    response: pageSchema(alarmSchema),
    async handle({ input, context, caller }) {
      const alarms = (await listAlarms(context, input.state)).filter((alarm) =>
        coversAlarm(context.directory, caller, alarm),
      );
      return {
        body: pageOf(alarms, ({ openedAt, id }) => `${String(Math.round(openedAt)).padStart(15, '0')}-${id}`, input),
      };
    },
  }),
  route({
    method: 'GET',
    path: '/alarms/{id}',
    operationId: 'getAlarm',
    summary: 'Reads an open or closed alarm',
    access: 'viewer',
    parameters,
    response: alarmSchema,
    handle: async (call) => ({ body: await alarmOf(call) }),
  }),
  ...(['acknowledge', 'close'] as const).map((action) =>
    route({
      method: 'POST',
      path: `/alarms/{id}/${action}`,
      operationId: `${action}Alarm`,
      summary: summaries[action],
      access: 'dispatcher',
      parameters,
      async handle(call) {
        const { id } = await alarmOf(call);
        const question = { type: 'handle-alarm', id, action, by: call.caller.name } as const;
        found((await ask(call.context, alarmActorOn(shardOfAlarm(id)), question)) || undefined, `alarm ${id}`);
        return {};
      },
    }),
  ),
];
