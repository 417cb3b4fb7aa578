import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type HostPort, writeHostPort } from '../../../shared/address/host-port.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import type { Telemetry } from '../../../shared/telemetry/telemetry.ts';

export interface Monitor {
  readonly url: string;
  close(): Promise<void>;
}

const maxConnections = 256;

/** Serves /healthz, /readyz and /metrics. `obstacle` says why the node cannot take calls now, and `fault` why it never will again. */
export async function startMonitor(
  listen: HostPort,
  { registry, log }: Telemetry,
  { obstacle, fault }: Record<'obstacle' | 'fault', () => string | undefined>,
): Promise<Monitor> {
  const server = createServer({ requestTimeout: 10_000, headersTimeout: 10_000 }, ({ method, url = '' }, response) => {
    const [path] = url.split('?');
    if (method !== 'GET' && method !== 'HEAD') return send(response.setHeader('Allow', 'GET, HEAD'), 405, 'use GET\n');
    if (path === '/healthz' || path === '/readyz') {
      const [reason, well] = path === '/healthz' ? [fault(), 'alive'] : [fault() ?? obstacle(), 'ready'];
      return send(response, reason === undefined ? 200 : 503, `${reason ?? well}\n`);
    }
    if (path !== '/metrics') return send(response, 404, 'try /healthz, /readyz or /metrics\n');
    registry.metrics().then(
      (text) => send(response, 200, text, registry.contentType),
      (error: unknown) => {
        log.error({ err: error }, 'metrics could not be collected');
        send(response, 500, 'metrics could not be collected\n');
      },
    );
  });
  server.maxConnections = maxConnections;
  await new Promise<void>((resolve, reject) => {
    server.on('error', (cause) =>
      reject(new Error(`cannot listen on ${writeHostPort(listen)} (http.listen): ${causeOf(cause)}`)),
    );
    server.listen(listen.port, listen.address, resolve);
  });
  return {
    url: `http://${writeHostPort(server.address() as AddressInfo)}`,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}

function send(response: ServerResponse, status: number, text: string, type = 'text/plain; charset=utf-8'): void {
  response.writeHead(status, { 'Content-Type': type, 'Cache-Control': 'no-store' }).end(text);
}
