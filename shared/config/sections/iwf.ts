import { z } from 'zod';
import { duration, sipAddress } from '../../input/values.ts';
import { media } from './media.ts';
import { sip } from './sip.ts';

const plainSip = sipAddress.refine(({ transport }) => transport !== 'tls', 'expected udp: or tcp:');

const digits = z
  .union([z.string(), z.int().transform(String)])
  .pipe(z.string().regex(/^[0-9A-D*#]{1,16}$/, 'expected up to 16 of 0-9, A-D, * and #'));

const dtmf = z
  .strictObject({
    press: digits.default('*').describe('The digits that press the talk button'),
    release: digits.default('#').describe('The digits that release it'),
    emergency: digits.default('911').describe('The digits that make the call an emergency call'),
    cancelEmergency: digits.default('910').describe('The digits that cancel the emergency'),
  })
  .refine(
    (codes) => Object.values(codes).every((code, _, all) => all.filter((other) => other.includes(code)).length === 1),
    'expected digits of which none are part of another',
  );

const within = (least: number, most: number): typeof duration =>
  duration.refine((time) => time >= least && time <= most, `expected ${least}ms to ${most}ms`);

const voice = z.strictObject({
  threshold: z.number().min(-90).max(0).default(-40).describe('The level, in dBFS, from which sound counts as voice'),
  preRoll: within(0, 2000).prefault('200ms').describe('How much of the sound before the voice is sent too'),
  hangTime: within(100, 10_000).prefault('800ms').describe('The pause that releases the floor'),
});

export const iwf = z.strictObject({
  listen: plainSip.prefault('udp:127.0.0.1:5080').describe('Where radio gateways send SIP. RTP uses the same address'),
  advertise: media.shape.advertise.describe('The address that gateways are told, behind NAT'),
  ports: media.shape.ports.unwrap().prefault('30000-30999').describe('The UDP ports for G.711: one even port a call'),
  gateways: sip.shape.trustedPeers.describe('The gateways that are served: address, address:port or subnet'),
  gateway: plainSip.optional().describe('Where calls go for a radio user that has no gateway of its own'),
  encrypt: z.boolean().default(false).describe("Encrypt radio users' private calls, from the IWF to the callee"),
  commencement: z
    .enum(['auto', 'manual', 'forced'])
    .optional()
    .describe("What a private call asks for if its gateway does not say. Absent: the callee's setting holds"),
  implicitFloor: z.boolean().default(false).describe('Every call from a radio asks for the floor as it starts'),
  emergencyAlert: z.boolean().default(true).describe("A radio's emergency also raises an emergency alert"),
  pushToTalk: z.enum(['voice', 'dtmf']).default('voice').describe('What presses the talk button'),
  voice: voice.prefault({}),
  dtmf: dtmf.prefault({}),
  maxCalls: z.int().min(1).default(32).describe('Calls transcoded at once. Emergency calls may go a quarter beyond it'),
  maxUsers: z.int().min(1).default(1000).describe('Radio users served. Each takes a socket'),
});
