import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { validate } from '../../../shared/input/validate.ts';
import { identity } from '../../../shared/input/values.ts';
import { addressOf } from '../../../shared/messages/address.ts';
import type { LoggedMessage, ShortMessage } from '../../../shared/messages/short-data.ts';
import { binaryParts } from '../../../shared/sip-content/short-data.ts';
import { urgencies } from '../../../shared/sip-content/user-requests.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { HttpError } from '../http/http-error.ts';
import { found } from './editing.ts';
import { ask } from './inspection.ts';
import { type Call, pageSchema, paging, route } from './route.ts';
import { named, time } from './schemas.ts';

const count = (what: string): z.ZodInt => z.int().describe(`How many recipients ${what}`);

const sent = z.object({
  id: z.string(),
  from: z.string().describe("A user, or the service's own identity, which stands for the control room"),
  to: z.string(),
  toGroup: z.boolean().optional(),
  at: time,
  text: z.string().optional().describe('Absent if it holds none, as data for a program does'),
  location: z.object({ latitude: z.number(), longitude: z.number() }).optional(),
  by: z.string().optional().describe('The operator who sent it through this API'),
});

const logged = named(
  'Message',
  sent.extend({
    recipients: count('it was for'),
    delivered: count('have it on a client'),
    read: count('have read it'),
    undelivered: count('did not get it in time'),
    readBy: z.array(z.string()).describe('The first 20'),
  }),
);

const ownOrControlRoom = identity
  .optional()
  .describe('Default: the control room. Only an admin may name a user other than themselves');

const draft = named(
  'NewMessage',
  z.strictObject({
    to: identity.describe('A user or a group'),
    text: z.string().min(1, 'expected some text'),
    from: ownOrControlRoom,
  }),
);

const callBack = named('CallBack', z.object({ from: z.string(), urgency: z.enum(urgencies), at: time }));

const controlRoom = ({ context }: Call): Identity => `sip:mcptt@${context.config.domain}` as Identity;

/** Whose messages or call-back requests the caller acts on. */
function actingAs(call: Call, user: Identity | undefined): Identity {
  const { caller, context } = call;
  if (user === undefined || user === controlRoom(call)) return controlRoom(call);
  if (user !== caller.user && !caller.is('admin')) throw new HttpError(403, `${caller.name} cannot act as ${user}`);
  return found(context.directory.user(user), `user ${user}`).id;
}

function mayRead({ caller }: Call, { from, to, toGroup }: LoggedMessage): boolean {
  return toGroup ? caller.covers({ group: to }) : [from, to].some((user) => caller.covers({ user }));
}

async function send(call: Call): Promise<ShortMessage> {
  const { context, caller } = call;
  const { to, text, from } = validate(draft, call.body);
  const [size, { maxSize }] = [Buffer.byteLength(text), context.config.messages];
  if (size > maxSize) throw new HttpError(413, `text: expected at most ${maxSize} bytes of UTF-8, got ${size}`);
  await (context.directory.user(to) ? undefined : context.directory.fetchGroup(to));
  const toGroup = !context.directory.user(to) || undefined;
  if (toGroup) caller.require({ group: to });
  found(toGroup ? context.directory.group(to) : to, `user or group ${to}`);

  const heading = {
    id: randomUUID(),
    conversation: randomUUID(),
    at: context.clock.now(),
    receipts: 'delivery-and-read',
  } as const;
  const message = { ...heading, from: actingAs(call, from), to, toGroup, text, by: caller.name };
  const question = {
    type: 'send-message',
    message,
    parts: binaryParts({ type: 'message', ...heading }, { text }),
  } as const;
  const refused = await (toGroup
    ? ask(context, addressOf('group', to), { ...question, group: to })
    : ask(context, addressOf('user', to), question));
  if (refused) throw new HttpError(409, `the message was not sent: ${refused.content?.warnings?.[0]?.text}`);
  return message;
}

export const messageRoutes = [
  route({
    method: 'GET',
    path: '/messages',
    operationId: 'listMessages',
    summary: 'Lists recent text messages with their receipts, newest first',
    access: 'dispatcher',
    parameters: {
      limit: paging.limit,
      after: z
        .string()
        .regex(/^\d{1,15}$/, 'expected `next` of the page before')
        .optional(),
      user: identity.optional().describe('Only those that this user sent, or was sent in person'),
      group: identity.optional().describe('Only those to this group or, if it is a patch, to its constituents'),
    },
    response: pageSchema(logged),
    async handle(call) {
      const {
        input: { limit, after, user, group },
        context,
      } = call;
      const groups = group && [group, ...(context.directory.group(group)?.constituents ?? [])];
      const question = {
        type: 'list-messages',
        limit,
        before: after === undefined ? undefined : Number(after),
        user,
        groups,
      } as const;
      const { items = [], next } = (await ask(context, addressOf('message-log', controlRoom(call)), question)) ?? {};
      const readable = items.filter((message) => mayRead(call, message));
      return { body: { items: readable.map((message) => logged.parse(message)), next: next?.toString() } };
    },
  }),
  route({
    method: 'POST',
    path: '/messages',
    operationId: 'sendMessage',
    summary: 'Sends a text to a user, or to those affiliated to a group',
    access: 'dispatcher',
    body: draft,
    response: sent,
    handle: async (call) => ({ status: 201, body: sent.parse(await send(call)) }),
  }),
  route({
    method: 'POST',
    path: '/messages/{id}/read',
    operationId: 'markMessageRead',
    summary: 'Tells the sender of a message that its recipient has read it',
    access: 'dispatcher',
    parameters: { id: z.string().max(36), user: ownOrControlRoom },
    async handle(call) {
      const [{ id }, user] = [call.input, actingAs(call, call.input.user)];
      const isKnown = await ask(call.context, addressOf('inbox', user), { type: 'mark-read', user, id });
      found(isKnown || undefined, `message ${id} for ${user}`);
      return {};
    },
  }),
  route({
    method: 'GET',
    path: '/call-backs',
    operationId: 'listCallBacks',
    summary: 'Lists who waits for a dispatcher, or the control room, to call back: the most urgent and oldest first',
    access: 'dispatcher',
    parameters: { user: ownOrControlRoom },
    response: z.object({ items: z.array(callBack) }),
    async handle(call) {
      const user = actingAs(call, call.input.user);
      const all = (await ask(call.context, addressOf('inbox', user), { type: 'list-call-backs' })) ?? [];
      return {
        body: { items: all.filter(({ from }) => user !== controlRoom(call) || call.caller.covers({ user: from })) },
      };
    },
  }),
  route({
    method: 'DELETE',
    path: '/call-backs/{from}',
    operationId: 'dismissCallBack',
    summary: 'Takes a call-back request out of the queue',
    access: 'dispatcher',
    parameters: { from: identity, user: ownOrControlRoom },
    async handle(call) {
      const {
        input: { from },
        context,
        caller,
      } = call;
      const user = actingAs(call, call.input.user);
      if (user === controlRoom(call)) caller.require({ user: from });
      const question = { type: 'dismiss-call-back', user, from, by: caller.name } as const;
      found((await ask(context, addressOf('inbox', user), question)) || undefined, `call-back request from ${from}`);
      return {};
    },
  }),
];
