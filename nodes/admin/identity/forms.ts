import type { FastifyInstance, FastifyRequest } from 'fastify';

const maxFormBytes = 32 * 1024;

/** Makes the routes of this scope take HTML forms, and nothing else. */
export function acceptForms(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser(
    'application/x-www-form-urlencoded',
    { parseAs: 'string', bodyLimit: maxFormBytes },
    (_request, body, done) => done(null, new URLSearchParams(body.toString())),
  );
}

export function formOf({ body }: FastifyRequest): URLSearchParams {
  return body instanceof URLSearchParams ? body : new URLSearchParams();
}

export function queryOf({ url }: FastifyRequest): URLSearchParams {
  return new URLSearchParams(/\?(.*)/s.exec(url)?.[1]);
}
