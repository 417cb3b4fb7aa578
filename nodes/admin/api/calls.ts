import { z } from 'zod';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { OperatorMessage } from '../../../shared/messages/operator.ts';
import { found } from './editing.ts';
import { ask, callOf, listed, withFloors } from './inspection.ts';
import { pageSchema, paging, route } from './route.ts';
import { call } from './schemas.ts';

const one = { path: '/calls/{id}', parameters: { id: z.string().regex(/^[0-9a-f]{32}$/, 'expected 32 hex digits') } };

/** Answers 404 for `what` if the call's owner had nothing to act on. */
async function actOn(context: NodeContext, message: OperatorMessage & { call: string }, what: string): Promise<void> {
  const owner = found(context.cluster.tokens.ownerOf(message.call), what);
  found((await ask<boolean>(context, owner, message)) || undefined, what);
}

export const callRoutes = [
  route({
    method: 'GET',
    path: '/calls',
    operationId: 'listCalls',
    summary: 'Lists live calls, with who is talking and who waits',
    parameters: paging,
    response: pageSchema(call),
    async handle({ input, context }) {
      const { items, next } = await listed(context, 'calls', input, (actor) => callOf(context, actor));
      return { body: { items: await withFloors(context, items), next } };
    },
  }),
  route({
    ...one,
    method: 'GET',
    operationId: 'getCall',
    summary: 'Reads a live call',
    response: call,
    async handle({ input: { id }, context }) {
      const report = await callOf(context, found(context.cluster.tokens.ownerOf(id), `call ${id}`));
      const [body] = await withFloors(context, [found(report?.id === id ? report : undefined, `call ${id}`)]);
      return { body };
    },
  }),
  route({
    ...one,
    method: 'DELETE',
    operationId: 'releaseCall',
    summary: 'Ends a call for all its participants',
    async handle({ input: { id }, context, operator }) {
      await actOn(context, { type: 'release-call', call: id }, `call ${id}`);
      context.telemetry.log.info({ by: operator.name, call: id }, 'call released');
      return {};
    },
  }),
  route({
    ...one,
    method: 'POST',
    path: '/calls/{id}/acknowledge',
    operationId: 'acknowledgeCall',
    summary: "Records that an operator has seen a private call's emergency",
    async handle({ input: { id }, context, operator }) {
      await actOn(context, { type: 'acknowledge-call', call: id, by: operator.name }, `emergency private call ${id}`);
      context.telemetry.log.info({ by: operator.name, action: 'acknowledge', call: id }, 'emergency handled');
      return {};
    },
  }),
];
