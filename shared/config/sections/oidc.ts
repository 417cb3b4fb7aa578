import { z } from 'zod';
import { duration, httpUrl, path } from '../../input/values.ts';

export const oidc = z
  .strictObject({
    issuer: httpUrl.describe('The issuer whose access tokens are accepted, exactly as in their `iss`'),
    audience: z
      .string()
      .optional()
      .describe("What their `aud` must include. Absent: an operator's token that has an `aud` must name `mcptt`"),
    jwksUrl: httpUrl.optional().describe("The issuer's keys. Default: found by OpenID discovery"),
    jwksFile: path.optional().describe("The issuer's keys as a JWKS file, so that nothing is fetched"),
    authorizationEndpoint: httpUrl
      .optional()
      .describe('Where users log in. Needed for handsets; the pages can discover it'),
    tokenEndpoint: httpUrl.optional().describe('Where they get tokens, likewise'),
    clientId: z.string().default('mcptt').describe('The client that the console and the radio log in as'),
    clientSecret: z.string().optional().describe('If that client has one. It never reaches a browser'),
    loginScope: z.string().optional().describe('What they ask for. Default: `openid offline_access` and `scope`'),
    scope: z.string().default('3gpp:mc:ptt_service').describe('The scope that service authorisation needs'),
    identityClaim: z.string().default('mcptt_id').describe('The claim that holds the MCPTT ID'),
    rolesClaim: z.string().default('roles').describe('The claim that holds roles; may be a path: `realm_access.roles`'),
    adminRole: z.string().default('mcptt-admin').describe('The role that may use the whole API'),
    dispatcherRole: z.string().default('mcptt-dispatcher').describe('The role that makes a user a dispatcher'),
    viewerRole: z.string().default('mcptt-viewer').describe('The role that may only read the API'),
    clockTolerance: duration.prefault('30s').describe("How far the issuer's clock may be from ours"),
  })
  .refine(({ jwksUrl, jwksFile }) => !jwksUrl || !jwksFile, 'give jwksUrl or jwksFile, not both');
