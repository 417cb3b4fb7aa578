import { z } from 'zod';
import { groupSchema, memberSchema, userSchema } from '../../../shared/directory/records.ts';

/** The schemas that the OpenAPI document names. */
export const components = z.registry<{ id: string }>();

export function named<Schema extends z.ZodType>(id: string, schema: Schema): Schema {
  components.add(schema, { id });
  return schema;
}

const uri = z.string();
export const time = z.number().describe('Milliseconds since 1970');
const priority = z.enum(['normal', 'imminent-peril', 'emergency']);
const warnings = z.array(z.string()).optional().describe('After a change: what it names that is not there');

export const problem = named('Problem', z.object({ status: z.int(), title: z.string(), detail: z.string() }));

export const user = named(
  'User',
  userSchema.omit({ password: true, digests: true }).extend({ hasPassword: z.boolean(), warnings }),
);

export const member = named('Member', memberSchema.extend({ warnings }));

export const group = named('Group', groupSchema.extend({ members: z.array(member), warnings }));

export const groupSummary = named('GroupSummary', groupSchema.omit({ members: true }).extend({ memberCount: z.int() }));

const affiliationStatus = z.enum(['affiliating', 'affiliated', 'deaffiliating']);

export const affiliation = named('Affiliation', z.strictObject({ user: uri, group: uri, status: affiliationStatus }));

export const registration = named(
  'Registration',
  z.object({
    id: uri,
    clients: z.array(
      z.object({
        id: z.string().describe('Names this client until its registration ends'),
        clientId: z.string().optional(),
        contact: z.string(),
        flow: z.string().describe('Such as `udp:192.0.2.1:5060`'),
        expiresAt: time,
        answerMode: z.enum(['auto', 'manual']),
        affiliations: z.array(z.object({ group: uri, status: affiliationStatus })),
      }),
    ),
    calls: z.int(),
    preEstablishedSessions: z.int(),
  }),
);

const raised = z.object({
  user: uri,
  since: time,
  location: z.object({ latitude: z.number(), longitude: z.number() }).optional(),
  acknowledgedBy: z.string().optional(),
});

export const call = named(
  'Call',
  z.object({
    id: z.string(),
    type: z.enum(['prearranged', 'chat', 'private', 'first-to-answer']),
    group: uri.optional(),
    initiator: uri,
    startedAt: time,
    priority,
    emergency: raised.optional().describe('Of a private call. That of a group is part of its state'),
    otherEmergencies: z.array(raised).optional().describe('Of the other party, if both are in emergency'),
    traceId: z.string().optional(),
    participants: z.array(z.object({ user: uri, state: z.enum(['invited', 'connected']) })),
    leftOut: z.int().optional().describe('How many members there was no room for'),
    floor: z
      .object({ talker: uri.optional(), queue: z.array(uri) })
      .optional()
      .describe('Absent if no media node reported it'),
  }),
);

export const alert = named('Alert', raised.extend({ group: uri }));

export const emergency = named(
  'Emergency',
  raised.extend({
    group: uri.optional(),
    call: z.string().optional().describe('The private call, where there is no group'),
    priority,
  }),
);

const raisedInGroup = raised.extend({
  via: uri.optional().describe('In a patch: the constituent that it was raised on'),
  reportedBy: uri.optional().describe('The temporary group or constituent that it was raised in, if that is another'),
});

export const groupState = named(
  'GroupState',
  z.object({
    id: uri,
    affiliated: z.array(uri),
    call: call.optional(),
    emergency: raisedInGroup.extend({ priority }).optional(),
    otherEmergencies: z.array(raisedInGroup).optional().describe('The other people in that state'),
    alerts: z.array(raisedInGroup),
  }),
);
