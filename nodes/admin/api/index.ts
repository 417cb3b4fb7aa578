import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { typed } from '../../../shared/input/shape.ts';
import { validate } from '../../../shared/input/validate.ts';
import { Caller } from '../http/caller.ts';
import { publicUrl } from '../http/client-address.ts';
import { sendTagged } from '../http/entity-tag.ts';
import type { Admin, Mount } from '../http/server.ts';
import { accountRoutes } from './accounts.ts';
import { alarmRoutes } from './alarms.ts';
import { callRoutes } from './calls.ts';
import { emergencyRoutes } from './emergencies.ts';
import { groupRoutes } from './groups.ts';
import { historyRoutes } from './history.ts';
import { holdRoutes } from './holds.ts';
import { memberRoutes } from './members.ts';
import { messageRoutes } from './messages.ts';
import { openApiDocument } from './openapi.ts';
import { presenceRoutes } from './presence.ts';
import { route, type Route } from './route.ts';
import { statusRoute } from './status.ts';
import { streamSender } from './streaming.ts';
import { traceRoutes } from './traces.ts';
import { unitRoutes } from './units.ts';
import { userRoutes } from './users.ts';

const root = '/api/v1';
let document: object | undefined;

const routes: readonly Route[] = [
  route({
    method: 'GET',
    path: '/openapi.json',
    operationId: 'getOpenApi',
    summary: 'Reads this document',
    access: 'viewer',
    response: z.looseObject({ openapi: z.string() }),
    handle: () => ({ body: (document ??= openApiDocument(routes)) }),
  }),
  statusRoute,
  ...userRoutes,
  ...accountRoutes,
  ...groupRoutes,
  ...memberRoutes,
  ...presenceRoutes,
  ...callRoutes,
  ...alarmRoutes,
  ...emergencyRoutes,
  ...unitRoutes,
  ...messageRoutes,
  ...traceRoutes,
  ...historyRoutes,
  ...holdRoutes,
];

export const mountApi: Mount = (app, admin) => {
  app.decorateRequest('caller', null);
  for (const definition of routes) serve(app, admin, definition);
};

function reads({ method }: FastifyRequest): boolean {
  return method === 'GET' || method === 'HEAD';
}

function serve(app: FastifyInstance, { context, access, tag }: Admin, definition: Route): void {
  const parameters = z.strictObject(definition.parameters ?? {});
  const sendStream = streamSender(definition);
  app.route({
    method: definition.method,
    url: root + definition.path.replace(/\{(\w+)\}/g, ':$1'),
    // Before the body is read, so that the node parses no body of an unauthenticated client.
    onRequest: async (request) => request.setDecorator('caller', await access.caller(request.raw, definition.access)),
    async handler(request, reply) {
      const input = validate(parameters, typed(parameters, Object.assign({}, request.query, request.params)));
      // Behind a load balancer, a reader must see what it has just written through another node.
      if (reads(request)) await context.directory.refreshBriefly();
      const caller = request.getDecorator<Caller>('caller');
      const { headers } = request;
      const baseUrl = (): string => publicUrl(context.config, request.raw);
      const call = { input, body: request.body, headers, caller, context, tag, baseUrl };
      const answer = await definition.handle(call);
      if (answer.stream) return sendStream(call, reply, answer.stream);
      if (answer.body === undefined) return reply.code(204).send();
      if (answer.location) void reply.header('location', root + answer.location);
      const json = JSON.stringify(answer.body);
      void reply.code(answer.status ?? 200).type('application/json');
      return sendTagged(request, reply, json, answer.etag ?? tag(json));
    },
  });
}
