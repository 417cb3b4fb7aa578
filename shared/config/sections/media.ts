import { z } from 'zod';
import { duration, textValue } from '../../input/values.ts';
import { readAddress } from '../../sdp/address.ts';

const portRange = textValue('a port range such as 20000-29999', (text) => {
  const [, first = 0, last = 0] = /^(\d+) ?- ?(\d+)$/.exec(text)?.map(Number) ?? [];
  return first > 0 && first + (first % 2) < last && last <= 65535 ? { first, last } : undefined;
});

const ipAddress = textValue('an IP address such as 192.0.2.1 or 2001:db8::1', readAddress);

/** A timer that repeats, or that ends a talk burst, cannot be zero. */
const period = duration.refine((milliseconds) => milliseconds >= 10, 'expected at least 10ms');
const sends = z.int().min(1).max(100);
const priority = z.int().min(0).max(255);

export const media = z.strictObject({
  address: ipAddress.prefault('127.0.0.1').describe('The address that media sockets bind'),
  advertise: ipAddress
    .optional()
    .describe('The address in SDP, if clients reach the node by another. Needed when it binds 0.0.0.0 or ::'),
  advertise6: ipAddress
    .refine((address) => address.includes(':') && address !== '::', 'expected an IPv6 address such as 2001:db8::1')
    .optional()
    .describe('The address in SDP for IPv6 clients, beside an IPv4 advertise. The node must bind ::'),
  trunkAddress: ipAddress
    .optional()
    .describe('Where other media nodes reach this one. Default: the bound address, or else the advertised one'),
  trunkPort: z.int().min(0).max(65535).default(0).describe('The UDP port for other media nodes. 0: any free port'),
  ports: portRange.prefault('20000-29999').describe('The UDP ports for speech and floor control: two a participant'),
  sharePortsFrom: z
    .int()
    .min(2)
    .default(20)
    .describe('In a group call with this many participants on a node, those that are behind no NAT share two ports'),
  maxPacketRate: z
    .int()
    .min(100)
    .default(250_000)
    .describe('The speech packets a second that this node can send: 50 for each listener'),
  portRest: duration.prefault('2s').describe('How long a released port rests, unless no other is free'),
  buffer: duration
    .prefault('10s')
    .describe('How long after its start a late listener still hears the first talk burst'),
  consentTimeout: period.prefault('30s').describe('A pre-established session with ICE ends after this much silence'),
  drainPatience: period
    .prefault('10s')
    .describe('How long a draining node waits for a pause in a call, before the call is moved anyway'),
  auditInterval: period
    .prefault('30s')
    .describe('How often the owner of a call or session is asked if it still exists'),
  orphanTimeout: period
    .prefault('10m')
    .describe('Ports are reclaimed once their owner has been unreachable, and no packet has come, for this long'),
});

export const floor = z.strictObject({
  defaultPriority: priority.default(1).describe('The floor priority of a member that has none of its own'),
  preemptivePriority: priority
    .default(15)
    .describe('A request of at least this floor priority pre-empts a talker whose priority is below it'),
  queueDepth: z.int().min(1).max(253).default(10).describe('Floor requests that may wait in one call'),
  endOfMedia: period.prefault('4s').describe('T1: the floor is freed after this long without speech'),
  stopTalking: period.prefault('30s').describe('T2: the longest talk burst'),
  grace: duration.prefault('3s').describe('T3: how long a revoked talker is still heard'),
  emergencyGrace: duration
    .prefault('200ms')
    .describe('T3 when an emergency or imminent peril talker is waiting for the floor'),
  idleRepeat: period.prefault('1s').describe('T7: Floor Idle is repeated after this long, then at doubling intervals'),
  idleSends: sends.default(3).describe('C7: how often Floor Idle is sent'),
  revokeRepeat: period.prefault('1s').describe('T8: the interval at which Floor Revoke is repeated'),
  retryAfter: duration.prefault('5s').describe('T9: how long a user who talked too long must wait'),
  grantedRepeat: period
    .prefault('1s')
    .describe('T20: the interval at which Floor Granted is repeated to a queued user'),
  grantedSends: sends.default(3).describe('C20: how often that Floor Granted is sent'),
  connectRepeat: period.prefault('2s').describe('T55: the interval at which Connect is repeated'),
  connectSends: sends.default(3).describe('C55: how often Connect is sent'),
  disconnectRepeat: period.prefault('2s').describe('T56: the interval at which Disconnect is repeated'),
  disconnectSends: sends.default(3).describe('C56: how often Disconnect is sent'),
});
