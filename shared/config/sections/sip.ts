import { isIP } from 'node:net';
import { z } from 'zod';
import { readHostPort, readSipAddress } from '../../address/host-port.ts';
import { domainName, duration, identity, path, sipAddress, textValue } from '../../input/values.ts';
import { drachtio } from './drachtio.ts';

/** Where a peer's requests come from. */
export interface Source {
  readonly address: string;
  /** Of a subnet. */
  readonly prefix?: number;
  readonly port?: number;
}

function readSource(text: string): Source | undefined {
  const [, network, prefix] = /^(.+)\/(\d{1,3})$/.exec(text) ?? [];
  if (network !== undefined) {
    const bits = { 4: 32, 6: 128 }[isIP(network)];
    return bits !== undefined && Number(prefix) <= bits ? { address: network, prefix: Number(prefix) } : undefined;
  }
  const source = isIP(text) === 0 ? readHostPort(text) : { address: text };
  return source && isIP(source.address) !== 0 ? source : undefined;
}

export const source = textValue('an IP address, address:port or subnet, such as 10.0.0.7 or 10.0.0.0/24', readSource);

const host = textValue('a host name or IP address, without a port', (text) =>
  isIP(text) !== 0 || /^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/i.test(text) ? text : undefined,
);

/** Port 0 stands for none. */
const partnerAddress = textValue(
  'udp:, tcp: or tls: then address:port or a name, such as udp:127.0.0.1:5060',
  (text) => readSipAddress(text) ?? (/^\w+:[\w.-]*[a-z][\w.-]*$/i.test(text) ? readSipAddress(`${text}:0`) : undefined),
);

const count = z.int().min(1);

const tls = z.strictObject({
  cert: path.optional().describe('The certificate chain (PEM) for tls: listeners, also shown to partners'),
  key: path.optional().describe('Its private key (PEM)'),
  ca: path
    .optional()
    .describe("The authorities (PEM) that peers' certificates are checked against. Default: Node's own"),
});

const limits = z.strictObject({
  connections: count.default(20_000).describe('TCP and TLS connections at one edge'),
  connectionsPerAddress: count.default(2000).describe('Connections from one address'),
  transactions: count
    .default(400_000)
    .describe('Transactions in memory. New calls are refused from three quarters of it'),
  requestRate: count
    .default(2000)
    .describe('Requests a second from one address, with bursts of five times that. Trusted peers have no limit'),
  eventLoopDelay: duration.prefault('500ms').describe('While the edge runs this late, it admits only emergencies'),
  idleTimeout: duration.prefault('65m').describe('Silence after which a connection is closed'),
  messageTimeout: duration
    .prefault('30s')
    .describe('Time for a TLS handshake, a first message, or a message once begun'),
  passwordFailures: count
    .default(10)
    .describe('Wrong passwords for one user from one port (ten times as many from one address), then one try a minute'),
});

export const sip = z.strictObject({
  listen: z
    .array(sipAddress)
    .min(1)
    .prefault(['udp:127.0.0.1:5060', 'tcp:127.0.0.1:5060'])
    .describe('Where SIP is received'),
  advertise: host.optional().describe('The host that clients reach this edge by. Default: the address it listens on'),
  name: z
    .string()
    .regex(/^[\w-]{1,63}$/, 'expected up to 63 letters, digits, - and _')
    .optional()
    .describe("This edge's name in a cluster. Default: derived from the machine's name and the listening addresses"),
  stack: z.enum(['native', 'drachtio']).default('native').describe('The SIP stack'),
  drachtio: drachtio.prefault({}),
  tls: tls.prefault({}),
  trustedPeers: z
    .array(source)
    .default([])
    .describe('Addresses whose P-Asserted-Identity is believed (an IMS core): address, address:port or subnet'),
  services: z.array(identity).default([]).describe('Service identities that are answered beside sip:mcptt@DOMAIN'),
  digest: z
    .array(z.enum(['MD5', 'SHA-256']))
    .min(1)
    .default(['MD5', 'SHA-256'])
    .describe('The digest algorithms that are offered, in this order. Old clients read only the first challenge'),
  largeOverTcp: z
    .boolean()
    .optional()
    .describe(
      'Whether a request over 1300 bytes to a UDP peer or partner tries TCP on the same port first. Default: yes, if `sip.listen` has TCP on each UDP port',
    ),
  probeInterval: duration
    .refine((interval) => interval > 0, 'expected more than 0s')
    .prefault('10s')
    .describe('Time between OPTIONS probes of each partner'),
  limits: limits.prefault({}),
});

export const partner = z.strictObject({
  domain: domainName.describe('The domain of its users and groups'),
  sip: partnerAddress.describe('Where its SIP is sent. A name without a port is looked up by SRV (RFC 3263)'),
  service: identity.optional().describe('The Request-URI of what we send it. Default: sip:mcptt@ its domain'),
  authenticate: z
    .enum(['address', 'certificate'])
    .default('address')
    .describe('How its requests are known: by where they come from, or by a TLS certificate that names its domain'),
  addresses: z.array(source).default([]).describe('Further addresses or subnets that its requests come from'),
});
