import { z } from 'zod';
import { domainName, identity, sipAddress } from '../values.ts';

export const sip = z.strictObject({
  listen: z
    .array(sipAddress)
    .min(1)
    .prefault(['udp:127.0.0.1:5060', 'tcp:127.0.0.1:5060'])
    .describe('Where SIP is received'),
  stack: z.enum(['native', 'drachtio']).default('native').describe('The SIP stack'),
  trustedPeers: z
    .array(z.string())
    .default([])
    .describe('Addresses whose P-Asserted-Identity is believed (an IMS core)'),
  services: z.array(identity).default([]).describe('Service identities that are answered beside sip:mcptt@DOMAIN'),
});

export const partner = z.strictObject({
  domain: domainName.describe('The domain of its users and groups'),
  sip: sipAddress.describe('Where its SIP is sent'),
  service: identity.optional().describe('The Request-URI of what we send it. Default: sip:mcptt@ its domain'),
});
