import { z } from 'zod';
import { causeOf } from '../input/problem.ts';
import { httpUrl } from '../input/values.ts';

export const fetchTimeout = 3000;

const optionalUrl = httpUrl.optional().catch(undefined);

const schema = z.object({
  issuer: z.string(),
  jwks_uri: httpUrl,
  authorization_endpoint: optionalUrl,
  token_endpoint: optionalUrl,
  revocation_endpoint: optionalUrl,
});

export type Discovery = Omit<z.output<typeof schema>, 'issuer'>;

/** OpenID Connect Discovery 1.0, section 4. */
export async function discover(issuer: string): Promise<Discovery> {
  const url = `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
  const response = await fetch(url, { signal: AbortSignal.timeout(fetchTimeout), redirect: 'error' });
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  const { data } = schema.safeParse(await response.json().catch(() => undefined));
  if (!data) throw new Error(`${url} is not an OpenID discovery document`);
  if (data.issuer !== issuer) throw new Error(`${url} names another issuer, ${data.issuer}`);
  return data;
}

/** `fetch` says only "fetch failed", and keeps the refused connection or the bad certificate in `cause`. */
export function describeFailure(error: unknown): string {
  const cause = error instanceof Error ? error.cause : undefined;
  return cause instanceof Error ? `${causeOf(error)}: ${describeFailure(cause)}` : causeOf(error);
}
