import { z } from 'zod';
import { duration, hostPort, httpUrl, path } from '../../input/values.ts';
import { source } from './sip.ts';

const bearerToken = z.string().regex(/^[!-~]+$/, 'expected letters, digits and ASCII signs, with no space');

export const admin = z.strictObject({
  listen: hostPort
    .prefault('127.0.0.1:8080')
    .describe('Serves /api/v1, XCAP, the key server, the login, the console and the radio'),
  url: httpUrl.optional().describe('Where browsers, handsets and `mcptt` reach it, if that is not where it listens'),
  token: bearerToken
    .optional()
    .describe('The bearer token of the API. Default: a generated one, which `mcptt status --token` prints'),
  tls: z
    .strictObject({
      cert: path.describe('The certificate chain, in PEM'),
      key: path.describe('Its private key, in PEM'),
    })
    .optional()
    .describe('Absent: plain HTTP'),
  proxies: z
    .array(source.refine(({ port }) => port === undefined, 'expected an address or subnet, with no port'))
    .default([])
    .describe('Reverse proxies whose X-Forwarded-For is believed, so that limits apply to each client and not to them'),
  requestRate: z
    .int()
    .min(1)
    .default(1000)
    .describe('Requests a second from one address, with bursts of five times that'),
  maxRadios: z.int().min(1).default(1500).describe('Radios in browsers at one admin node'),
  plmn: z
    .string()
    .regex(/^\d{5,6}$/, 'expected the 5 or 6 digits of the MCC and MNC')
    .default('00101')
    .describe("The home network that handsets' initial configuration names"),
});

export const groupServer = z.strictObject({
  url: httpUrl.describe('The XCAP root of an external group management server'),
  token: bearerToken.optional().describe('A bearer token to send to it'),
  timeout: duration.prefault('2s').describe('How long a call waits for a group document'),
  refresh: duration.prefault('1m').describe('How long a group document is used before it is checked again'),
});
