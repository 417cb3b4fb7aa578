import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { INode } from 'kubernetes-models/v1/Node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { authority } from '../edge/certificates.ts';
import { chart } from './helm.ts';

async function lookUp(from: string, source: string, env: Record<string, string>) {
  const cwd = mkdtempSync(join(tmpdir(), 'mcptt-address-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  writeFileSync(join(cwd, 'source'), source);
  const args = [join(chart, 'files/node-address.mjs'), from, 'source', 'address'];
  await promisify(execFile)(process.execPath, args, { cwd, env });
  return readFileSync(join(cwd, 'address'), 'utf8');
}

describe('the address that a pod advertises', () => {
  it("is its node's entry in the map, and the pod does not start without one", async () => {
    const nodes = JSON.stringify({ one: '198.51.100.1' });
    expect(await lookUp('map', nodes, { NODE_NAME: 'one' })).toBe('198.51.100.1');
    await expect(lookUp('map', nodes, { NODE_NAME: 'two' })).rejects.toThrow(/node two: advertise.nodes has no/);
  });

  it("is its node's ExternalIP of the same family, from a stand-in for the Kubernetes API", async () => {
    const addresses = [
      { type: 'InternalIP', address: '192.0.2.1' },
      { type: 'ExternalIP', address: '2001:db8::1' },
      { type: 'ExternalIP', address: '198.51.100.1' },
    ];
    const nodes: Record<string, INode['status']> = {
      '/api/v1/nodes/public': { addresses },
      '/api/v1/nodes/private': { addresses: addresses.slice(0, 1) },
    };
    const { pem, files } = authority().issue('kubernetes');
    const api = createServer(pem, ({ url, headers }, response) => {
      response.statusCode = headers.authorization === 'Bearer token' ? 200 : 403;
      response.end(JSON.stringify({ status: nodes[url!] }));
    }).listen(0, '127.0.0.1');
    await once(api, 'listening');
    onTestFinished(() => void api.close());
    const ask = (NODE_NAME: string, token = 'token') =>
      lookUp('externalIP', token, {
        NODE_NAME,
        HOST_IP: '192.0.2.1',
        KUBERNETES_SERVICE_HOST: '127.0.0.1',
        KUBERNETES_SERVICE_PORT: String((api.address() as AddressInfo).port),
        NODE_EXTRA_CA_CERTS: files.ca,
      });
    expect(await ask('public')).toBe('198.51.100.1');
    await expect(ask('private')).rejects.toThrow(/no IPv4 ExternalIP/);
    await expect(ask('public', 'other')).rejects.toThrow(/answered 403/);
  });
});
