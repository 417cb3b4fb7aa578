import { z } from 'zod';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { isKind } from '../../../shared/messages/address.ts';
import type { AcknowledgeCall, CallReport, ReleaseCall } from '../../../shared/messages/operator.ts';
import type { Caller } from '../http/caller.ts';
import { callWithLinks, linksOf } from './call-links.ts';
import { found } from './editing.ts';
import { ask, callOf, listed, withFloors } from './inspection.ts';
import { pageSchema, paging, route } from './route.ts';
import { call } from './schemas.ts';

const one = { path: '/calls/{id}', parameters: { id: z.string().regex(/^[0-9a-f]{32}$/, 'expected 32 hex digits') } };

/** Answers 404 for `what` if the call's owner had nothing to act on. */
async function actOn(context: NodeContext, message: ReleaseCall | AcknowledgeCall, what: string): Promise<void> {
  const owner = found(context.cluster.tokens.ownerOf(message.call), what);
  const acted = isKind(owner, 'group', 'private-call', 'relay') && (await ask(context, owner, message));
  found(acted || undefined, what);
}

/** Answers 404 if the call is over, and 403 if the caller is not responsible for it. */
async function liveCall(context: NodeContext, id: string, caller: Caller): Promise<CallReport> {
  const report = await callOf(context, found(context.cluster.tokens.ownerOf(id), `call ${id}`));
  const live = found(report?.id === id ? report : undefined, `call ${id}`);
  if (!caller.coversCall(live)) caller.require({ group: live.group, user: live.initiator });
  return live;
}

export const callRoutes = [
  route({
    method: 'GET',
    path: '/calls',
    operationId: 'listCalls',
    summary: 'Lists live calls, with who is talking and who waits',
    access: 'viewer',
    parameters: paging,
    response: pageSchema(call),
    async handle({ input, context, caller }) {
      const { items, next } = await listed(context, 'calls', input, (actor) => callOf(context, actor));
      return {
        body: {
          items: await withFloors(
            context,
            items.filter((one) => caller.coversCall(one)),
          ),
          next,
        },
      };
    },
  }),
  route({
    ...one,
    method: 'GET',
    operationId: 'getCall',
    summary: 'Reads a live call, with the loss and jitter of each participant',
    access: 'viewer',
    response: callWithLinks,
    async handle({ input: { id }, context, caller }) {
      const [body] = await withFloors(context, [await liveCall(context, id, caller)]);
      return { body: { ...body, links: await linksOf(context, id) } };
    },
  }),
  route({
    ...one,
    method: 'DELETE',
    operationId: 'releaseCall',
    summary: 'Ends a call for all its participants',
    access: 'dispatcher',
    async handle({ input: { id }, context, caller }) {
      const { group, initiator } = await liveCall(context, id, caller);
      await actOn(context, { type: 'release-call', call: id }, `call ${id}`);
      context.telemetry.log.info({ by: caller.name, call: id }, 'call released');
      context.telemetry.events.emit({ type: 'call-released', by: caller.name, call: id, group, user: initiator });
      return {};
    },
  }),
  route({
    ...one,
    method: 'POST',
    path: '/calls/{id}/acknowledge',
    operationId: 'acknowledgeCall',
    summary: "Records that an operator has seen a private call's emergency",
    access: 'dispatcher',
    async handle({ input: { id }, context, caller }) {
      if (caller.groups !== 'all') await liveCall(context, id, caller);
      await actOn(context, { type: 'acknowledge-call', call: id, by: caller.name }, `emergency private call ${id}`);
      context.telemetry.log.info({ by: caller.name, action: 'acknowledge', call: id }, 'emergency handled');
      return {};
    },
  }),
];
