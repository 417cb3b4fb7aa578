/** Where the pages log in. The admin node serves these itself, or passes them on to an outside issuer. */
export const loginPaths = {
  settings: '/idms/login.json',
  authorize: '/idms/authorize',
  token: '/idms/token',
  revoke: '/idms/revoke',
} as const;

/** The public OIDC client that is always registered at the platform's own identity server. */
export const ownClient = 'mcptt';

export interface LoginSettings {
  /** The authorisation endpoint. */
  readonly authorize: string;
  readonly client: string;
  readonly scope: string;
}
