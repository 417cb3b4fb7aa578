import { z } from 'zod';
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
    const { method, path, operationId, summary, access, body, response } = route;
    const inputs = Object.entries(schemas.get(`${operationId}.parameters`)?.properties ?? {});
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
        ...Object.fromEntries(successesOf(route).map((status) => [status, success])),
        ...(method === 'GET' && { 304: { description: 'Unchanged' } }),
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

function conditionsOf({ method, conditional }: Route): string[] {
  if (method === 'GET') return ['If-None-Match'];
  return conditional ? ['If-Match', 'If-None-Match'] : [];
}

function successesOf({ method, response }: Route): number[] {
  if (!response) return [204];
  if (method === 'POST') return [201];
  return method === 'PUT' ? [200, 201] : [200];
}
