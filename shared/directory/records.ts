import { z } from 'zod';
import { operatorRoles } from '../actor/directory.ts';
import { groupRights, ordinaryRights, privileges } from '../actor/rights.ts';
import { writeSipAddress } from '../address/host-port.ts';
import { domainName, duration, identity, sipAddress, writeDuration } from '../input/values.ts';
import type { Identity } from '../sip/identity.ts';
import { digestsOf, digestsPattern } from './digests.ts';

export const maxUsers = 1_000_000;
export const maxGroups = 1_000_000;
export const maxMembers = 10_000;

export const userDefaults = {
  disabled: false,
  homedIn: 'mcptt',
  answerMode: 'auto',
  autoAffiliate: [],
  maxCalls: 8,
  maxAffiliations: 32,
  allow: [],
  deny: [],
} as const;

export const memberDefaults = {
  required: false,
  affiliationRequired: false,
  receiveOnly: false,
  mayInitiate: true,
  mayJoin: true,
} as const;

export const acknowledgementDefaults = { timeout: '5s', onTimeout: 'proceed' } as const;

export const groupDefaults = {
  type: 'prearranged',
  disabled: false,
  maxParticipants: maxMembers,
  minToStart: 1,
  minAffiliated: 0,
  endsWithInitiator: false,
  audioCutIn: false,
  encrypted: false,
  recordEncrypted: false,
  deny: [],
  members: [],
  constituents: [],
  separateCalls: false,
  partners: [],
} as const;

const label = z
  .string()
  .trim()
  .max(200, 'expected at most 200 characters')
  .regex(/^[^\p{Cc}\p{Cs}\ufffe\uffff]*$/u, 'expected one line of text, without control characters');
const flag = z.boolean();
const span = duration.refine((milliseconds) => milliseconds > 0, 'expected more than 0s').transform(writeDuration);
const rights = z.array(z.enum([...ordinaryRights, ...privileges]));
const between = (least: number, most: number): z.ZodInt => {
  const error = `expected a whole number from ${least} to ${most}`;
  return z.int({ error }).min(least, error).max(most, error);
};
const identities = (most: number): z.ZodArray<typeof identity> =>
  z.array(identity).max(most, `expected at most ${most}`);

export const userSchema = z.strictObject({
  id: identity.describe('The MCPTT ID'),
  sipId: identity.optional().describe('The SIP identity, if it is not the MCPTT ID'),
  password: z.string().min(1).max(256).optional().describe('For digest authentication. Only its digests are stored'),
  digests: z
    .string()
    .max(2000)
    .regex(digestsPattern, 'expected the digests that `mcptt export` wrote')
    .optional()
    .describe('In place of the password, as `mcptt export` writes them'),
  name: label.optional().describe('The display name'),
  callSign: label.optional().describe('What it is called on the air. The console shows it before the name'),
  organisation: label.optional().describe('Named in its emergency alerts'),
  disabled: flag.optional().describe('May not register or take part in calls'),
  role: z.enum(operatorRoles).optional().describe('Lets it use the console and the API'),
  responsibleFor: identities(1000)
    .optional()
    .describe("A dispatcher's or viewer's groups. Default: those that a dispatcher is a member of; all for a viewer"),
  homedIn: z.enum(['mcptt', 'iwf']).optional().describe('`iwf` for a radio user'),
  gateway: sipAddress.transform(writeSipAddress).optional().describe("Where a radio user's gateway listens"),
  answerMode: z.enum(['auto', 'manual']).optional().describe('Holds until the client publishes its own'),
  autoAffiliate: identities(1000).optional().describe('Groups that it is affiliated to when it registers'),
  maxCalls: between(1, 1000).optional().describe('Calls at one time'),
  maxAffiliations: between(1, 1000).optional().describe('N2: groups that it may be affiliated to at one time'),
  allow: rights.optional().describe('Privileges that it has'),
  deny: rights.optional().describe('Ordinary rights that it lacks'),
  callees: identities(maxMembers).optional().describe('If given, the only users that it may call in private'),
  callers: identities(maxMembers).optional().describe('If given, the only users that may call it in private'),
});

export const memberSchema = z.strictObject({
  id: identity.describe('A user of this system or of a partner'),
  required: flag.optional().describe('The caller waits for its answer, under `acknowledgement`'),
  affiliationRequired: flag.optional().describe('No call starts unless it is affiliated'),
  priority: between(0, 255).optional().describe('The cap on its floor priority. Default: `floor.defaultPriority`'),
  receiveOnly: flag.optional().describe('May not talk'),
  mayInitiate: flag.optional().describe('May start a call'),
  mayJoin: flag.optional().describe('May join a running call'),
});

export const groupSchema = z.strictObject({
  id: identity.describe('The MCPTT group ID'),
  name: label.optional().describe('The display name'),
  type: z.enum(['prearranged', 'chat']).optional().describe('Whether a call invites the members, or they join it'),
  disabled: flag.optional().describe('Takes no calls'),
  maxParticipants: between(1, maxMembers).optional().describe('In one call; the caller counts'),
  minToStart: between(0, maxMembers).optional().describe('Answers needed before the caller is connected'),
  minAffiliated: between(0, maxMembers).optional().describe('Affiliated members needed for a call'),
  acknowledgement: z
    .strictObject({
      timeout: span.optional().describe('TNG1: how long the caller waits for required members'),
      onTimeout: z.enum(['proceed', 'abandon']).optional().describe('What becomes of the call then'),
    })
    .optional(),
  maxDuration: span.optional().describe('TNG3: the longest call. Default: `calls.maxDuration`'),
  hangTime: span.optional().describe('T4: how long the floor may be idle. Default: `calls.hangTime`'),
  endsWithInitiator: flag.optional().describe('A call ends when its initiator leaves'),
  audioCutIn: flag.optional().describe('Any floor request takes the floor'),
  record: flag.optional().describe('Its speech is recorded. Default: `history.record`'),
  encrypted: flag
    .optional()
    .describe('Speech is encrypted end to end under a group key, and a client without keys is refused'),
  recordEncrypted: flag
    .optional()
    .describe(
      'If it is encrypted, the recorder gets its key and stores its speech in the clear, unless `record` is false',
    ),
  deny: z.array(z.enum(groupRights)).optional().describe('What is not allowed in this group'),
  members: z
    .array(z.union([identity, memberSchema]))
    .max(maxMembers, `a group may have at most ${maxMembers} members`)
    .optional()
    .describe('Each an MCPTT ID, or a member with settings'),
  constituents: identities(100).optional().describe("Makes it a temporary group of these groups, ours or partners'"),
  separateCalls: flag
    .optional()
    .describe('In a temporary group: a call or alert on a constituent stays there, unless this group has a call'),
  partners: z.array(domainName).max(100).optional().describe('Partner domains that may make it a constituent'),
});

export type UserInput = z.output<typeof userSchema>;
export type MemberInput = z.output<typeof memberSchema>;

/** What is stored: spelt as in directory.yaml, with no password and no default, so that equal records have equal JSON. */
export type UserRecord = Omit<UserInput, 'password'>;
export type GroupRecord = z.output<typeof groupSchema>;
export type MemberRecord = Identity | MemberInput;

export interface Records {
  readonly user: UserRecord;
  readonly group: GroupRecord;
}

export type Kind = keyof Records;

export const kinds = ['user', 'group'] as const;

export function toUserRecord({ password, ...user }: UserInput, realm: string): UserRecord {
  if (user.sipId === user.id) user.sipId = undefined;
  if (password !== undefined) user.digests = digestsOf(user, realm, password);
  return withoutDefaults(user, userSchema, userDefaults);
}

export function toGroupRecord(group: GroupRecord): GroupRecord {
  const schema = groupSchema.shape.acknowledgement.unwrap();
  const acknowledgement = withoutDefaults(group.acknowledgement ?? {}, schema, acknowledgementDefaults);
  return withoutDefaults(
    {
      ...group,
      acknowledgement: Object.keys(acknowledgement).length > 0 ? acknowledgement : undefined,
      members: group.members?.map(toMemberRecord),
    },
    groupSchema,
    groupDefaults,
  );
}

function toMemberRecord(member: MemberRecord): MemberRecord {
  if (typeof member === 'string') return member;
  const record = withoutDefaults(member, memberSchema, memberDefaults);
  return Object.keys(record).length > 1 ? record : record.id;
}

export function memberOf(record: MemberRecord): MemberInput {
  return typeof record === 'string' ? { id: record } : record;
}

/** Also puts the keys in the schema's order, and drops repeats from lists. */
function withoutDefaults<Fields extends object>(
  fields: Fields,
  schema: z.ZodObject,
  defaults: Readonly<Record<string, unknown>>,
): Fields {
  const record: Record<string, unknown> = {};
  for (const key in schema.shape) {
    const value = (fields as Record<string, unknown>)[key];
    if (value === undefined || value === '' || value === defaults[key]) continue;
    if (!Array.isArray(value)) record[key] = value;
    else if (value.length > 0 || !(key in defaults)) record[key] = [...new Set(value)];
  }
  return record as Fields;
}
