// Writes the address that clients reach this Kubernetes node by, for the pod's other containers to advertise.
import { readFileSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';

const [from, source, output] = process.argv.slice(2);
const { NODE_NAME: node, HOST_IP: hostIp, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = process.env;

function fromMap() {
  const address = JSON.parse(readFileSync(source, 'utf8'))[node];
  if (typeof address !== 'string' || !isIP(address)) throw new Error('advertise.nodes has no IP address for it');
  return address;
}

async function fromNodeObject() {
  const response = await fetch(`https://${isIP(host) === 6 ? `[${host}]` : host}:${port}/api/v1/nodes/${node}`, {
    headers: { authorization: `Bearer ${readFileSync(source, 'utf8').trim()}` },
    signal: AbortSignal.timeout(20_000),
  });
  if (!response.ok) throw new Error(`the Kubernetes API answered ${response.status}`);
  const { addresses = [] } = (await response.json()).status;
  const external = addresses.find(({ type, address }) => type === 'ExternalIP' && isIP(address) === isIP(hostIp));
  if (!external) throw new Error(`its Node object has no IPv${isIP(hostIp)} ExternalIP`);
  return external.address;
}

try {
  writeFileSync(output, from === 'map' ? fromMap() : await fromNodeObject());
} catch (error) {
  console.error(`No address to advertise for node ${node}: ${error.cause?.message ?? error.message}`);
  process.exitCode = 1;
}
