import { unescape } from 'node:querystring';
import type { Config } from '../config/config.ts';
import { readInputFile } from '../input/text.ts';

export type ClusterSettings = NonNullable<Config['cluster']>;

export interface Server {
  readonly host: string;
  readonly port: number;
  readonly secure: boolean;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly path: string;
}

export function readServers(urls: string, defaultPort: number): Server[] {
  return urls.split(',').map((text) => {
    const url = new URL(text);
    return {
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port || defaultPort),
      secure: url.protocol === 'tls:' || url.protocol === 'rediss:',
      username: unescape(url.username) || undefined,
      password: unescape(url.password) || undefined,
      path: url.pathname.slice(1),
    };
  });
}

export function readTls({ tls }: ClusterSettings): { ca?: string; cert?: string; key?: string } {
  const files = Object.entries<string | undefined>(tls);
  return Object.fromEntries(files.flatMap(([name, file]) => (file ? [[name, readInputFile(file).toString()]] : [])));
}
