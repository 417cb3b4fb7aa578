import {
  createLocalJWKSet,
  createRemoteJWKSet,
  errors,
  type JSONWebKeySet,
  type JWTPayload,
  jwtVerify,
  type JWTVerifyGetKey,
} from 'jose';
import type { Config } from '../config/config.ts';
import { InputError } from '../input/problem.ts';
import { isMapping } from '../input/shape.ts';
import { decodeText, readInputFile } from '../input/text.ts';
import { type Identity, toIdentity } from '../sip/identity.ts';
import type { Clock } from '../time/clock.ts';
import { describeFailure, discover, fetchTimeout } from './discovery.ts';

type Settings = NonNullable<Config['oidc']>;

/** TS 33.180 annex B. With an outside issuer, `oidc.scope` can name another for the service itself. */
export const scopes = {
  service: '3gpp:mc:ptt_service',
  keyManagement: '3gpp:mc:ptt_key_management_service',
  configuration: '3gpp:mc:ptt_config_management_service',
  groupManagement: '3gpp:mc:ptt_group_management_service',
} as const;

export interface AccessToken {
  /** Absent in the token of an operator who is no MCPTT user. */
  readonly mcpttId?: Identity;
  /** Who holds it, for a log. */
  readonly subject: string;
  readonly roles: readonly string[];
  readonly audiences: readonly string[];
  /** The login that it belongs to. */
  readonly session?: string;
  /** Milliseconds since 1970. */
  readonly expiresAt: number;
}

/**
 * `unavailable`: the issuer's keys or sessions could not be read, so the token may well be good. `foreign`: there is no
 * outside issuer, and the token is not one of ours. The message never holds the token.
 */
export class AccessTokenError extends Error {
  override readonly name = 'AccessTokenError';
  readonly fault: 'invalid' | 'expired' | 'scope' | 'unavailable' | 'foreign';

  constructor(fault: AccessTokenError['fault'], message: string) {
    super(message);
    this.fault = fault;
  }
}

/** Rejects only with an AccessTokenError. Without `scope`, none is needed. */
export type VerifyAccessToken = (token: string, scope?: string) => Promise<AccessToken>;

const retryAfter = 5000;
const refreshAfter = 600_000;

/** Throws an InputError if `jwksFile` cannot be used. Nothing is fetched before the first token. */
export function accessTokenVerifier(
  settings: Settings,
  clock: Clock,
  warn: (message: string) => void = () => undefined,
): VerifyAccessToken {
  const keys = settings.jwksFile === undefined ? issuerKeys(settings, clock, warn) : fileKeys(settings.jwksFile);
  return verifierWith(keys, settings, clock);
}

type Rules = Pick<Settings, 'audience' | 'clockTolerance' | 'identityClaim'> &
  Partial<Pick<Settings, 'issuer' | 'rolesClaim'>>;

export function verifierWith(keys: JWTVerifyGetKey, settings: Rules, clock: Clock): VerifyAccessToken {
  return async (token, scope) => {
    const { payload, protectedHeader } = await jwtVerify(token.trim(), keys, {
      issuer: settings.issuer,
      audience: settings.audience,
      requiredClaims: ['exp'],
      clockTolerance: settings.clockTolerance / 1000,
      currentDate: new Date(clock.now()),
    }).catch((error: unknown) => {
      throw refusalFor(error);
    });
    if (isIdToken(payload, protectedHeader.typ)) {
      throw new AccessTokenError('invalid', 'this is an ID token; send the access token that came with it');
    }
    if (scope !== undefined && !wordsOf(payload.scope ?? payload.scp).includes(scope)) {
      throw new AccessTokenError('scope', `the access token lacks the scope ${scope}`);
    }
    const claimed = claimAt(payload, settings.identityClaim);
    const mcpttId = typeof claimed === 'string' ? toIdentity(claimed) : undefined;
    const names = [payload.preferred_username, mcpttId, payload.sub, payload.client_id];
    return {
      mcpttId,
      subject: names.find((name) => typeof name === 'string') ?? 'unnamed',
      roles: settings.rolesClaim === undefined ? [] : wordsOf(claimAt(payload, settings.rolesClaim)),
      session: typeof payload.sid === 'string' ? payload.sid : undefined,
      audiences: [payload.aud ?? []].flat(),
      expiresAt: (payload.exp ?? 0) * 1000,
    };
  };
}

/** Few issuers mark their access tokens as RFC 9068 says, so the claims that only a login has must tell. */
function isIdToken(payload: JWTPayload, headerType = ''): boolean {
  const declared = [headerType, payload.typ, payload.token_use].map((type) => String(type).toLowerCase());
  if (declared.some((type) => /^((application\/)?at\+jwt|bearer|access)$/.test(type))) return false;
  if (declared.some((type) => /^id(_token\+jwt)?$/.test(type)) || 'at_hash' in payload || 'c_hash' in payload)
    return true;
  return ('nonce' in payload || 'auth_time' in payload) && (payload.scope ?? payload.scp) === undefined;
}

function refusalFor(error: unknown): AccessTokenError {
  if (error instanceof AccessTokenError) return error;
  if (error instanceof errors.JWTExpired) return new AccessTokenError('expired', 'the access token has expired');
  const cause =
    error instanceof errors.JWTClaimValidationFailed
      ? `has a wrong or missing "${error.claim}"`
      : 'is not a JWT signed by the issuer';
  return new AccessTokenError('invalid', `the access token ${cause}`);
}

function fileKeys(file: string): JWTVerifyGetKey {
  const text = decodeText(readInputFile(file), file);
  try {
    return createLocalJWKSet(JSON.parse(text) as JSONWebKeySet);
  } catch {
    throw new InputError(`${file}: expected a JSON Web Key Set, {"keys": [...]}`);
  }
}

/** The last keys stay in use while the issuer is down, so that its outage does not lock out those who hold tokens. */
function issuerKeys(settings: Settings, clock: Clock, warn: (message: string) => void): JWTVerifyGetKey {
  let keys: JWTVerifyGetKey | undefined;
  let loading: Promise<void> | undefined;
  let triedAt = -Infinity;

  const loadIfOlder = (age: number): Promise<void> | undefined => {
    if (clock.now() - triedAt < age) return loading;
    triedAt = clock.now();
    return (loading = fetchKeys(settings).then(
      (fetched) => void (keys = fetched),
      (error: unknown) => warn(`the keys of ${settings.issuer} could not be fetched: ${describeFailure(error)}`),
    ));
  };

  return async (header, token) => {
    if (keys) void loadIfOlder(refreshAfter);
    else await loadIfOlder(retryAfter);
    if (!keys) throw new AccessTokenError('unavailable', `the keys of ${settings.issuer} could not be fetched`);
    try {
      return await keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await loadIfOlder(retryAfter);
      return keys(header, token);
    }
  };
}

async function fetchKeys({ issuer, jwksUrl }: Settings): Promise<JWTVerifyGetKey> {
  const remote = createRemoteJWKSet(new URL(jwksUrl ?? (await discover(issuer)).jwks_uri), {
    timeoutDuration: fetchTimeout,
  });
  await remote.reload();
  return createLocalJWKSet(remote.jwks() ?? { keys: [] });
}

/** A claim's own name may hold dots, as a URL does. */
function claimAt(payload: Record<string, unknown>, name: string): unknown {
  return (
    payload[name] ?? name.split('.').reduce<unknown>((part, key) => (isMapping(part) ? part[key] : undefined), payload)
  );
}

function wordsOf(claim: unknown): string[] {
  if (typeof claim === 'string') return claim.split(' ');
  return Array.isArray(claim) ? claim.filter((word) => typeof word === 'string') : [];
}
