import { STATUS_CODES } from 'node:http';
import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { ConflictError } from '../../../shared/directory/draft.ts';
import type { StoredDirectory } from '../../../shared/directory/open.ts';
import { StoreError } from '../../../shared/directory/store.ts';
import { HistoryError } from '../../../shared/history/error.ts';
import type { HistoryStore } from '../../../shared/history/store.ts';
import { causeOf, InputError } from '../../../shared/input/problem.ts';
import { SessionStoreError } from '../../../shared/security/sessions.ts';
import { networkOf, TokenBuckets } from '../../../shared/security/token-buckets.ts';
import type { Access } from './access.ts';
import { clientAddress } from './client-address.ts';
import type { Tagger } from './entity-tag.ts';
import { HttpError } from './http-error.ts';
import { readTls } from './tls.ts';

export interface AdminContext extends NodeContext {
  readonly directory: StoredDirectory;
  /** Absent if the platform keeps no history. */
  readonly history?: HistoryStore;
}

export interface Admin {
  readonly context: AdminContext;
  readonly access: Access;
  readonly tag: Tagger;
}

/** Adds routes, in a scope of its own. A route is open to all unless it asks `access`. */
export type Mount = (app: FastifyInstance, admin: Admin) => void | Promise<void>;

/** A group of 10,000 members, each with every setting, fits. */
const maxBodyBytes = 4 * 2 ** 20;
const maxConnections = 10_000;

/** A server with the limits and the error form that all routes share. */
export function httpServer({ config, clock, telemetry }: NodeContext): FastifyInstance {
  const { messageTimeout } = config.sip.limits;
  const timeouts = { headersTimeout: messageTimeout, connectionsCheckingInterval: Math.min(messageTimeout, 5000) };
  const tls = readTls(config);
  const app = Fastify({
    ...(tls ? { https: { ...tls, ...timeouts, handshakeTimeout: messageTimeout } } : { http: timeouts }),
    bodyLimit: maxBodyBytes,
    requestTimeout: messageTimeout,
    forceCloseConnections: true,
    routerOptions: { maxParamLength: 800 },
    frameworkErrors: (_error, _request, reply) => sendProblem(reply, new HttpError(400, 'the URL is malformed')),
  }) as unknown as FastifyInstance;
  app.server.maxConnections = maxConnections;
  app.server.on('drop', () => telemetry.limitReached('http-connections'));

  const { requestRate } = config.admin;
  const requests = new TokenBuckets(clock, 5 * requestRate, 1000 / requestRate);
  app.addHook('onRequest', (request, reply, done) => {
    void reply.headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
    if (requests.spend(networkOf(clientAddress(config, request.raw)))) return done();
    telemetry.limitReached('http-request-rate');
    done(new HttpError(429, `more than ${requestRate} requests a second from this address`, { 'retry-after': '1' }));
  });

  app.removeAllContentTypeParsers();
  app.addContentTypeParser(['application/json', 'application/merge-patch+json'], { parseAs: 'string' }, parseJson);
  app.setNotFoundHandler((_request, reply) =>
    sendProblem(reply, new HttpError(404, 'there is no such route; /api/v1/openapi.json lists them')),
  );
  app.setErrorHandler((error, request, reply) => {
    const refusal = refusalFor(error);
    if (refusal.status === 413) telemetry.limitReached('http-body');
    if (refusal.status >= 500) {
      const route = `${request.method} ${request.routeOptions.url}`;
      telemetry.log.error({ route, cause: causeOf(error) }, 'a request failed');
    }
    sendProblem(reply, refusal);
  });
  return app;
}

function parseJson(
  _request: unknown,
  body: string | Buffer,
  done: (error: Error | null, value?: unknown) => void,
): void {
  const text = body.toString().replace(/^\ufeff/, '');
  let value: unknown;
  try {
    value = text === '' ? undefined : JSON.parse(text);
  } catch (error) {
    // The parser's own message quotes the body, and so a password.
    return done(new HttpError(400, `the body is not valid JSON${/ at position \d+/.exec(causeOf(error))?.[0] ?? ''}`));
  }
  done(null, value);
}

function refusalFor(error: unknown): HttpError {
  if (error instanceof HttpError) return error;
  if (error instanceof InputError) return new HttpError(400, error.message);
  if (error instanceof ConflictError) return new HttpError(error.limit ? 413 : 409, error.message);
  if (error instanceof StoreError || error instanceof SessionStoreError || error instanceof HistoryError)
    return new HttpError(503, error.message, { 'retry-after': '5' });
  const status = error instanceof Error && 'statusCode' in error ? Number(error.statusCode) : 500;
  if (status === 413) return new HttpError(413, 'the body is larger than the limit of 4 MB');
  if (status === 415) return new HttpError(415, 'send the body with "Content-Type: application/json"');
  return status < 500 ? new HttpError(status, causeOf(error)) : new HttpError(500, 'the log has the cause');
}

/** RFC 9457. */
function sendProblem(reply: FastifyReply, { status, message, headers }: HttpError): void {
  const problem = { status, title: STATUS_CODES[status], detail: message };
  void reply.code(status).headers(headers).type('application/problem+json').send(JSON.stringify(problem));
}
