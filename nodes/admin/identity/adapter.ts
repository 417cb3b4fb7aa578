import { hash } from 'node:crypto';
import type { Adapter } from 'oidc-provider';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { Session, Sessions } from '../../../shared/security/sessions.ts';

/** RFC 8707's name for this platform's services. Clients need not send it. */
export const resource = 'urn:mcptt:services';

/**
 * How oidc-provider stores its models. A grant is one of our sessions, which also holds its code and refresh tokens.
 * The other models are not stored: there are no cookies, and an access token is a JWT.
 */
export function adapterFor(model: string, context: NodeContext, sessions: Sessions): Adapter {
  const nothing = (): Promise<undefined> => Promise.resolve(undefined);
  const unstored: Adapter = {
    upsert: nothing,
    find: nothing,
    findByUid: nothing,
    findByUserCode: nothing,
    consume: nothing,
    destroy: nothing,
    revokeByGrantId: nothing,
  };
  if (model === 'Grant') return { ...unstored, ...grants(context, sessions) };
  if (model === 'AuthorizationCode' || model === 'RefreshToken') return { ...unstored, ...tokens(model, sessions) };
  return unstored;
}

export async function signOut({ telemetry }: NodeContext, sessions: Sessions, id: string): Promise<void> {
  const found = await sessions.find(id);
  if (!found) return;
  await sessions.end(found.user, (session) => session.id === id);
  telemetry.log.info({ user: found.user, client: found.session.client }, 'signed out');
  telemetry.events.emit({ type: 'signed-out', user: found.user });
}

function grants(context: NodeContext, sessions: Sessions): Partial<Adapter> {
  return {
    async find(id) {
      const found = await sessions.find(id);
      if (!found) return undefined;
      const { client: clientId, scope, expiresAt } = found.session;
      const scopes = { openid: { scope }, resources: { [resource]: scope } };
      return { jti: id, kind: 'Grant', accountId: found.user, clientId, exp: expiresAt / 1000, ...scopes };
    },
    destroy: (id) => signOut(context, sessions, id),
  };
}

function tokens(kind: string, sessions: Sessions): Partial<Adapter> {
  async function edit(token: string, change: (session: Session, key: string) => void): Promise<void> {
    const found = await sessions.find(token);
    if (!found) return;
    await sessions.update(found.user, (account) => {
      const session = account.sessions.find(({ id }) => id === found.session.id);
      if (session) change(session, hash('sha256', token));
    });
  }

  return {
    upsert: (token, { jti, ...payload }) =>
      edit(token, (session, key) => {
        session.tokens[key] = payload;
        if (kind === 'RefreshToken') session.expiresAt = 1000 * (payload.exp ?? 0);
      }),
    async find(token) {
      const payload = (await sessions.find(token))?.session.tokens[hash('sha256', token)];
      return payload?.['kind'] === kind ? { ...payload, jti: token } : undefined;
    },
    async consume(token) {
      let isFirstUse = false;
      await edit(token, (session, key) => {
        const payload = session.tokens[key];
        isFirstUse = payload !== undefined && !payload['consumed'];
        // A refresh token works until its successor is used. On a mobile link the answer that carries the successor
        // can be lost, and the retry must not log the user out.
        if (payload) session.tokens = { [key]: kind === 'RefreshToken' ? payload : { ...payload, consumed: true } };
      });
      if (!isFirstUse) throw new (await import('oidc-provider')).errors.InvalidGrant('it was used at the same moment');
    },
  };
}
