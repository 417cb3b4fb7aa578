import type { FastifyRequest } from 'fastify';
import { Counter } from 'prom-client';
import { type ServiceKeys, serviceKeysTopic } from '../../../shared/messages/client-keys.ts';
import { scopes } from '../../../shared/security/access-token.ts';
import { CryptoBusyError } from '../../../shared/security/crypto-thread.ts';
import { KmsError } from '../../../shared/security/errors.ts';
import { kmsTerms } from '../../../shared/security/key-issuer.ts';
import {
  type Exchange,
  kmsPath,
  writeCertificate,
  writeKeySet,
  writeRefusal,
} from '../../../shared/security/kms-documents.ts';
import { anonymous, type Identity } from '../../../shared/sip/identity.ts';
import { HttpError } from '../http/http-error.ts';
import type { Mount } from '../http/server.ts';
import { serveGroupKeys } from './group-key-server.ts';
import { type KeyRequest, readKeyRequest } from './key-request.ts';
import { keyServerOf } from './key-server.ts';

/** So that one user cannot occupy the crypto thread, which all share. A client asks for at most two key periods. */
const maxRequestsPerUser = 8;
const xml = 'application/xml; charset=utf-8';
const retrySoon = { 'retry-after': '1' };

/** The key management server (TS 33.180 D.2): its certificate, and each user's own keys. */
export const mountKms: Mount = (app, { context, access }) => {
  const { config, clock, telemetry } = context;
  const { master, issuer } = keyServerOf(context);
  const terms = kmsTerms(config);
  const waiting = new Map<Identity, number>();
  const issued = new Counter({
    name: 'mcptt_kms_key_sets_total',
    help: "Users' key sets that the key management server has issued",
    registers: [telemetry.registry],
  });
  void master.check();
  const stops = [
    serveGroupKeys(context, master, issuer),
    context.cluster.answer(serviceKeysTopic, async (ntpSeconds): Promise<ServiceKeys> => {
      const userUri = `sip:mcptt@${config.domain}` as Identity;
      const asked = { userUri, kmsUri: terms.kmsUri, requestUrl: '', now: clock.now() };
      const [kms, keys] = await Promise.all([issuer.certificate(), issuer.keySet(userUri, ntpSeconds as number)]);
      return { certificate: writeCertificate(asked, kms), keySet: writeKeySet(asked, kms, keys) };
    }),
  ];
  app.addHook('onClose', (_app, done) => {
    for (const stop of stops) stop();
    done();
  });

  const exchange = (request: FastifyRequest, userUri: Identity): Exchange => ({
    userUri,
    kmsUri: terms.kmsUri,
    requestUrl: (config.admin.url?.replace(/\/$/, '') ?? app.listeningOrigin) + request.url,
    now: clock.now(),
  });

  function serve(path: string, write: (request: FastifyRequest, user: Identity) => Promise<string>): void {
    app.post(kmsPath + path, async (request, reply) => {
      let user = anonymous;
      try {
        user = (await access.user(request.raw, scopes.keyManagement)).id;
        return reply.type(xml).send(await withinUserLimit(user, () => write(request, user)));
      } catch (error) {
        const { status, message, headers } = toHttpError(error);
        const refusal = writeRefusal(exchange(request, user), status, message);
        return reply.code(status).headers(headers).type(xml).send(refusal);
      }
    });
  }

  async function withinUserLimit(user: Identity, work: () => Promise<string>): Promise<string> {
    const before = waiting.get(user) ?? 0;
    if (before >= maxRequestsPerUser) {
      telemetry.limitReached('kms-requests');
      throw new HttpError(429, `${maxRequestsPerUser} requests of this user are waiting`, retrySoon);
    }
    waiting.set(user, before + 1);
    try {
      return await work();
    } finally {
      const left = (waiting.get(user) ?? 1) - 1;
      if (left > 0) waiting.set(user, left);
      else waiting.delete(user);
    }
  }

  function toHttpError(error: unknown): HttpError {
    if (error instanceof HttpError) return error;
    if (error instanceof CryptoBusyError) {
      telemetry.limitReached('key-operations');
      return new HttpError(503, error.message, retrySoon);
    }
    if (!(error instanceof KmsError)) throw error;
    telemetry.log.error(`key management: ${error.message}`);
    return new HttpError(503, "the master secret cannot be opened; the server's log says why");
  }

  // A request may carry a KmsRequest document. It repeats the URL and the credentials, so it is not read.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, _body, done) => done(null));

  serve('/init', async (request, user) => writeCertificate(exchange(request, user), await issuer.certificate()));
  for (const path of ['/keyprov', '/keyprov/:user', '/keyprov/:user/:time']) {
    serve(path, async (request, user) => {
      const time = readKeyRequest(request.params as KeyRequest, user, terms, clock.now());
      const [certificate, keys] = await Promise.all([issuer.certificate(), issuer.keySet(user, time)]);
      issued.inc();
      telemetry.log.info({ user, period: keys.period }, 'keys issued');
      return writeKeySet(exchange(request, user), certificate, keys);
    });
  }
};
