import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { writeHostPort } from '../../../shared/address/host-port.ts';
import { isWildcard } from '../../../shared/address/ip.ts';
import type { Config } from '../../../shared/config/config.ts';
import { causeOf, InputError } from '../../../shared/input/problem.ts';
import { isMapping } from '../../../shared/input/shape.ts';
import { readInputFile } from '../../../shared/input/text.ts';
import { validate } from '../../../shared/input/validate.ts';
import { httpUrl } from '../../../shared/input/values.ts';
import { fetchTrusting } from '../../../shared/system/https.ts';
import { adminToken } from '../../admin/http/token.ts';
import { withCluster } from './cluster.ts';
import { type ConfigOptions, readConfig, withConfigOption } from './config-option.ts';

export interface ApiOptions extends ConfigOptions {
  readonly url?: string;
}

export interface AdminApi {
  readonly url: string;
  readonly token: string;
  /** `path` is under /api/v1. Rejects with an error that is ready to print. */
  get<Body>(path: string): Promise<Body>;
  post<Body>(path: string): Promise<Body>;
  /** For a response of any length. */
  download(path: string): Promise<AsyncIterable<Uint8Array>>;
}

interface Target {
  readonly url: string;
  readonly token: string;
  readonly ca?: Buffer;
}

const timeout = 30_000;

export function withApiOptions(command: Command): Command {
  return withConfigOption(command).option('--url <url>', 'the admin node (default: admin.url, or admin.listen)');
}

/** How a command reaches a running platform. */
export async function adminApi(options: ApiOptions): Promise<AdminApi> {
  const config = readConfig(options);
  const given = options.url === undefined ? undefined : validate(httpUrl, options.url, () => '--url');
  const url = (given ?? adminUrl(config)).replace(/\/$/, '');
  const token = await tokenOf(config);
  const target = { url, token, ca: authoritiesOf(config) };
  return {
    url,
    token,
    get: <Body>(path: string) => request('GET', target, path) as Promise<Body>,
    post: <Body>(path: string) => request('POST', target, path) as Promise<Body>,
    async download(path) {
      const response = await send('GET', target, path);
      if (response.ok && response.body) return response.body;
      await bodyOf(response, url);
      throw new Error(`${url} answered with no body`);
    },
  };
}

export function adminUrl({ admin: { url, listen, tls } }: Config): string {
  const loopback = listen.address.includes(':') ? '::1' : '127.0.0.1';
  const address = isWildcard(listen.address) ? loopback : listen.address;
  return url ?? `${tls ? 'https' : 'http'}://${writeHostPort({ address, port: listen.port })}`;
}

/** The chain in `admin.tls.cert`, which ends with the site's own authority if `mcptt init` made it. */
function authoritiesOf({ admin: { tls } }: Config): Buffer | undefined {
  return tls && existsSync(tls.cert) ? readInputFile(tls.cert) : undefined;
}

async function tokenOf(config: Config): Promise<string> {
  if (config.admin.token !== undefined) return config.admin.token;
  if (!config.cluster && !existsSync(config.dataDir)) {
    throw new InputError(`no platform has run with the dataDir ${config.dataDir}; give --config, or MCPTT_ADMIN_TOKEN`);
  }
  return withCluster(config, ({ cluster }) => adminToken(config, cluster));
}

async function request(method: string, target: Target, path: string): Promise<unknown> {
  return bodyOf(await send(method, target, path, AbortSignal.timeout(timeout)), target.url);
}

function send(method: string, { url, token, ca }: Target, path: string, signal?: AbortSignal): Promise<Response> {
  return fetchTrusting(`${url}/api/v1${path}`, {
    method,
    headers: { authorization: `Bearer ${token}` },
    ca,
    signal,
  }).catch((error: unknown) => {
    const cause = causeOf(error instanceof Error ? (error.cause ?? error) : error);
    throw new Error(`no answer from the admin node at ${url}: ${cause}`);
  });
}

async function bodyOf(response: Response, url: string): Promise<unknown> {
  const body: unknown = await response.json().catch(() => undefined);
  if (!isMapping(body)) throw new Error(`${url} answered ${response.status}, and not as an admin node does`);
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${String(body.detail)}`);
  return body;
}
