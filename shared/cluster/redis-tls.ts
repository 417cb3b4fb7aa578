import { isIP } from 'node:net';
import { checkServerIdentity, connect, type ConnectionOptions, type TLSSocket } from 'node:tls';
import { AbstractConnector, type RedisOptions, SentinelConnector } from 'ioredis';
import { type ClusterSettings, readTls, type Server } from './servers.ts';

/**
 * A cluster and sentinels name their servers by IP address, which a certificate often lacks. Such a server is accepted
 * if its certificate has the address, or the DNS name of a server that is configured.
 */
export function redisTlsOptions(settings: ClusterSettings, servers: readonly Server[]): ConnectionOptions {
  const names = servers.map(({ host }) => host).filter((host) => isIP(host) === 0);
  return {
    ...readTls(settings),
    checkServerIdentity(host, certificate) {
      const errors = (isIP(host) === 0 ? [host] : [host, ...names]).map((name) =>
        checkServerIdentity(name, certificate),
      );
      return errors.includes(undefined) ? undefined : errors[0];
    },
  };
}

/** ioredis gives all servers the same TLS options. This sends each one's own name as SNI. */
export function connectorWithSni(
  tls: ConnectionOptions,
  disconnectTimeout: number,
  onError: (error: Error) => void,
): new (options: unknown) => AbstractConnector {
  return class extends AbstractConnector {
    readonly #host: string;
    readonly #port: number;

    constructor(options: unknown) {
      super(disconnectTimeout);
      ({ host: this.#host, port: this.#port } = options as Server);
    }

    connect(): Promise<TLSSocket> {
      const host = this.#host;
      const socket = connect({ ...tls, host, port: this.#port, servername: sniOf(host) });
      this.connecting = true;
      this.stream = socket.once('error', (error: Error) => onError((this.firstError = error)));
      return Promise.resolve(socket);
    }
  };
}

type ConnectToSentinel = (sentinel: Pick<Server, 'host' | 'port'>, options?: RedisOptions) => unknown;

/** The same for each sentinel, and for the primary that they name. */
export function sentinelsWithSni(tls: ConnectionOptions): Pick<RedisOptions, 'Connector' | 'natMap'> {
  return {
    // ioredis passes what this returns to tls.connect.
    natMap(address) {
      const at = address.lastIndexOf(':');
      const host = address.slice(0, at);
      return { host, port: Number(address.slice(at + 1)), servername: sniOf(host) };
    },
    Connector: class extends SentinelConnector {
      constructor(options: unknown) {
        super(options as ConstructorParameters<typeof SentinelConnector>[0]);
        // ioredis has no option for this, so a private method is wrapped. A test shows if a new version has lost it.
        const connectTo = (this['connectToSentinel'] as ConnectToSentinel).bind(this);
        const withSni: ConnectToSentinel = (sentinel, more) =>
          connectTo(sentinel, { ...more, tls: { ...tls, servername: sniOf(sentinel.host) } });
        this['connectToSentinel'] = withSni;
      }
    },
  };
}

/** RFC 6066 3 allows no IP address. */
function sniOf(host: string): string | undefined {
  return isIP(host) === 0 ? host : undefined;
}
