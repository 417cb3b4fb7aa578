import type { Mount } from '../http/server.ts';
import { serveOutsideIssuer } from './outside-issuer.ts';
import { serveOwnIssuer } from './own-issuer.ts';

/** Where people log in: at the issuer that `oidc` names, or else at the platform's own identity server. */
export const mountIdentity: Mount = (app, admin) => {
  const { oidc } = admin.context.config;
  return oidc ? serveOutsideIssuer(app, admin.context, oidc) : serveOwnIssuer(app, admin);
};
