import { configSchema } from '../../shared/config/config.ts';
import { keyIssuer } from '../../shared/security/key-issuer.ts';

/** A key management server's arithmetic without its server. */
export function testIssuer({ stored = 1, kms = {} } = {}) {
  return keyIssuer(configSchema.parse({ kms }), { get: () => Promise.resolve(Buffer.alloc(32, stored)) });
}
