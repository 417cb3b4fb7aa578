import { generateKeyPairSync } from 'node:crypto';
import { createServer, type RequestListener } from 'node:http';
import { exportJWK, SignJWT } from 'jose';
import { onTestFinished } from 'vitest';

/** `api('PUT /users/sip:ann@example.org', body, headers)`. A body that is text is sent as it is. */
export function apiAt(url: string, token: string) {
  return async (request: string, body?: unknown, headers = {}) => {
    const [method, path] = request.split(' ');
    const response = await fetch(`${url}/api/v1${path}`, {
      method,
      headers: {
        authorization: `Bearer ${token}`,
        ...(body ? { 'content-type': 'application/json' } : {}),
        ...headers,
      },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const { status, headers: got } = response;
    return { status, headers: got, etag: got.get('etag'), text, body: text ? JSON.parse(text) : undefined };
  };
}

/** A server on loopback that lasts as long as the test. */
export async function serve(handle: RequestListener) {
  const server = createServer(handle);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** An OpenID provider with discovery, whose key can be replaced and which can be down. */
export async function startIssuer() {
  const newKey = () => ({ ...generateKeyPairSync('ec', { namedCurve: 'P-256' }), kid: String(Math.random()) });
  let key = newKey();
  const jwks = async () => ({ keys: [{ ...(await exportJWK(key.publicKey)), kid: key.kid }] });
  const url = await serve(async (request, response) => {
    if (issuer.down) return void response.writeHead(503).end();
    const body = request.url === '/keys' ? await jwks() : { issuer: url, jwks_uri: `${url}/keys` };
    response.setHeader('content-type', 'application/json').end(JSON.stringify(body));
  });
  const issuer = {
    url,
    jwks,
    down: false,
    rotate: () => void (key = newKey()),
    sign: (claims) =>
      new SignJWT({ iss: url, exp: Math.floor(Date.now() / 1000) + 3600, ...claims })
        .setProtectedHeader({ alg: 'ES256', kid: key.kid })
        .sign(key.privateKey),
  };
  return issuer;
}
