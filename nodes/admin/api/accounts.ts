import { renderSVG } from 'uqr';
import { z } from 'zod';
import type { User } from '../../../shared/actor/directory.ts';
import { identity } from '../../../shared/input/values.ts';
import { enrolmentLinks } from '../../../shared/security/enrolment.ts';
import { Sessions } from '../../../shared/security/sessions.ts';
import { identitySecret } from '../../../shared/security/signing-key.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { HttpError } from '../http/http-error.ts';
import { found } from './editing.ts';
import { type Call, route } from './route.ts';
import { named, time } from './schemas.ts';

const parameters = { id: identity };

const enrolment = named(
  'Enrolment',
  z.object({
    url: z.string().describe('Whoever opens it can set the password, once'),
    expiresAt: time,
    qr: z.string().describe('The link as a QR code, in SVG'),
  }),
);

async function accountOf({ input, context }: Call<{ id: Identity }>): Promise<{ user: User; sessions: Sessions }> {
  const { config, cluster, directory } = context;
  await directory.refreshBriefly();
  const user = found(directory.user(input.id), `user ${input.id}`);
  if (config.oidc) throw new HttpError(409, `passwords and sessions are managed at ${config.oidc.issuer}`);
  return { user, sessions: new Sessions(context, await cluster.secret(identitySecret)) };
}

export const accountRoutes = [
  route({
    method: 'POST',
    path: '/users/{id}/enrolment',
    operationId: 'createEnrolment',
    summary: 'Makes a one-time link on which the user sets a password. Earlier links stop working',
    access: 'admin',
    parameters,
    response: enrolment,
    async handle(call) {
      const { context, caller, baseUrl } = call;
      const { user, sessions } = await accountOf(call);
      if (user.disabled) throw new HttpError(409, `${user.id} is disabled`);
      const { url, issuedAt, expiresAt } = (await enrolmentLinks(context))(user, baseUrl());
      await sessions.update(user.id, (account) => (account.linksFrom = issuedAt));
      context.telemetry.log.info({ by: caller.name, user: user.id }, 'enrolment link made');
      context.telemetry.events.emit({ type: 'enrolment-offered', user: user.id, by: caller.name });
      return { status: 201, body: { url, expiresAt, qr: renderSVG(url, { border: 4, pixelSize: 1 }) } };
    },
  }),
  route({
    method: 'DELETE',
    path: '/users/{id}/sessions',
    operationId: 'endSessions',
    summary: 'Signs a user out on every device, and cancels their enrolment links',
    access: 'admin',
    parameters,
    async handle(call) {
      const { clock, telemetry } = call.context;
      const { user, sessions } = await accountOf(call);
      await sessions.update(user.id, (account) => {
        account.sessions = [];
        account.linksFrom = Math.floor(clock.now()) + 1;
      });
      telemetry.log.info({ by: call.caller.name, user: user.id }, 'signed out everywhere');
      telemetry.events.emit({ type: 'signed-out', user: user.id, by: call.caller.name });
      return {};
    },
  }),
];
