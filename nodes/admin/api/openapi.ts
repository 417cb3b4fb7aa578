import { z } from 'zod';
import { historyEvent } from './history.ts';
import type { Route } from './route.ts';
import { components, problem } from './schemas.ts';

const reference = (id: string): string => `#/components/schemas/${id}`;

/** OpenAPI 3.1, from the definitions that serve the requests. */
export function openApiDocument(routes: readonly Route[]): object {
  // Schemas with no name of their own are converted beside the named ones, so that they can refer to them.
  const registry = z.registry<{ id: string }>();
  for (const [id, schema] of components._idmap) registry.add(schema, { id });
  for (const { operationId, body, response, parameters = {} } of routes) {
    const parts = { body, response, parameters: z.object(parameters) };
    for (const [part, schema] of Object.entries(parts)) {
      if (schema && !registry.has(schema)) registry.add(schema, { id: `${operationId}.${part}` });
    }
  }
  const converted = z.toJSONSchema(registry, { io: 'input', uri: reference }).schemas;
  const schemas = new Map(Object.entries(converted).map(([id, { $schema, $id, ...schema }]) => [id, schema]));
  const content = (schema: z.ZodType, type = 'application/json'): object => {
    const id = registry.get(schema)?.id ?? '';
    return { [type]: { schema: components.has(schema) ? { $ref: reference(id) } : schemas.get(id) } };
  };

  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    const { method, path, operationId, summary, access, body, response, produces } = route;
    const inputs = Object.entries(schemas.get(`${operationId}.parameters`)?.properties ?? {});
    const streamed = produces && {
      description: 'Done',
      content: response ? content(response, produces) : { [produces]: {} },
    };
    const success = response
      ? { description: 'Done', headers: { ETag: { schema: { type: 'string' } } }, content: content(response) }
      : { description: 'Done' };
    const bodyType = method === 'PATCH' ? 'application/merge-patch+json' : undefined;
    (paths[path] ??= {})[method.toLowerCase()] = {
      operationId,
      summary,
      'x-least-role': access,
      tags: [path.split('/')[1]],
      parameters: [
        ...inputs.map(([name, schema]) =>
          path.includes(`{${name}}`) ? { name, in: 'path', required: true, schema } : { name, in: 'query', schema },
        ),
        ...conditionsOf(route).map((name) => ({ name, in: 'header', schema: { type: 'string' } })),
      ],
      requestBody: body && { required: !(body instanceof z.ZodOptional), content: content(body, bodyType) },
      responses: {
        ...Object.fromEntries(successesOf(route).map((status) => [status, streamed ?? success])),
        ...(method === 'GET' && !produces && { 304: { description: 'Unchanged' } }),
        default: { $ref: '#/components/responses/Refusal' },
      },
    };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'MCPTT platform', version: '1', description: 'Provisioning and live state' },
    servers: [{ url: '/api/v1' }],
    security: [{ bearer: [] }],
    paths,
    webhooks: { event: { post: webhookOperation(content(historyEvent)) } },
    components: {
      schemas: Object.fromEntries([...schemas].filter(([id]) => components._idmap.has(id))),
      responses: { Refusal: { description: 'Refused', content: content(problem, 'application/problem+json') } },
      securitySchemes: {
        bearer: {
          type: 'http',
          scheme: 'bearer',
          description: "The admin token, or the access token of a person with at least the route's `x-least-role`",
        },
      },
    },
  };
}

function webhookOperation(content: object): object {
  const headers = {
    'webhook-id': 'The same each time that an event is delivered',
    'webhook-timestamp': 'Of this attempt, in seconds since 1970',
    'webhook-signature': '`v1,` and the HMAC-SHA256 of `{id}.{timestamp}.{body}` in base64, as in Standard Webhooks',
  };
  return {
    summary: 'Sent to each configured webhook for each event of the history, in order and at least once',
    security: [],
    parameters: Object.entries(headers).map(([name, description]) => ({
      ...{ name, description, in: 'header', required: true },
      schema: { type: 'string' },
    })),
    requestBody: { required: true, content },
    responses: {
      '2XX': { description: 'Delivered' },
      default: { description: 'Tried again. After three tries that end in 400, 413 or 422, the event is passed over' },
    },
  };
}

function conditionsOf({ method, conditional, produces }: Route): string[] {
  if (produces) return produces === 'text/event-stream' ? ['Last-Event-ID'] : [];
  if (method === 'GET') return ['If-None-Match'];
  return conditional ? ['If-Match', 'If-None-Match'] : [];
}

function successesOf({ method, response, produces }: Route): number[] {
  if (!response && !produces) return [204];
  if (method === 'POST') return [201];
  return method === 'PUT' ? [200, 201] : [200];
}
