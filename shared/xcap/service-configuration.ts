import { element, type Markup } from '../bodies/xml.ts';
import type { Config } from '../config/config.ts';
import { fields, xsDuration } from './markup.ts';

/** TS 24.484 8.4. The order is the schema's. */
export function serviceConfiguration({ domain, kms, calls, floor }: Config): Markup {
  const section = (name: string, values: Parameters<typeof fields>[0]): Markup => element(name, {}, fields(values));
  const priority = (name: string, value: string): Markup => {
    const [namespace, level] = value.split('.');
    return section(name, { 'resource-priority-namespace': namespace, 'resource-priority-priority': level });
  };
  const onNetwork = element(
    'on-network',
    {},
    section('emergency-call', { 'group-time-limit': xsDuration(calls.emergencyTimeLimit) }),
    section('private-call', {
      'hang-time': xsDuration(calls.hangTime),
      'max-duration-with-floor-control': xsDuration(calls.maxDuration),
      'max-duration-without-floor-control': xsDuration(calls.maxDuration),
    }),
    fields({ 'num-levels-priority-hierarchy': 256 }),
    section('transmit-time', { 'time-limit': xsDuration(floor.stopTalking) }),
    section('floor-control-queue', { depth: floor.queueDepth }),
    // The schema demands the timers of dual floor (T11, T12) and of MBMS (T15 to T17), which this platform has not.
    section('fc-timers-counters', {
      'T1-end-of-rtp-media': xsDuration(floor.endOfMedia),
      'T3-stop-talking-grace': xsDuration(floor.grace),
      'T7-floor-idle': xsDuration(floor.idleRepeat),
      'T8-floor-revoke': xsDuration(floor.revokeRepeat),
      'T11-end-of-RTP-dual': xsDuration(floor.endOfMedia),
      'T12-stop-talking-dual': xsDuration(floor.stopTalking),
      'T15-conversation': 'PT30S',
      'T16-map-group-to-bearer': 'PT0.5S',
      'T17-unmap-group-to-bearer': 'PT0.2S',
      'T20-floor-granted': xsDuration(floor.grantedRepeat),
      'T55-connect': xsDuration(floor.connectRepeat),
      'T56-disconnect': xsDuration(floor.disconnectRepeat),
      'C7-floor-idle': floor.idleSends,
      'C17-unmap-group-to-bearer': 3,
      'C20-floor-granted': floor.grantedSends,
      'C55-connect': floor.connectSends,
      'C56-disconnect': floor.disconnectSends,
    }),
    section('signalling-protection', {
      'confidentiality-protection': kms.clientKeys !== 'accepted',
      'integrity-protection': kms.clientKeys !== 'accepted',
    }),
    section('protection-between-mcptt-servers', {
      'allow-signalling-protection': false,
      'allow-floor-control-protection': false,
    }),
    priority('emergency-resource-priority', calls.resourcePriority.emergency),
    priority('imminent-peril-resource-priority', calls.resourcePriority.imminentPeril),
    priority('normal-resource-priority', calls.resourcePriority.normal),
  );
  const parameters = element('service-configuration-params', { domain }, onNetwork);
  return element('service-configuration-info', { xmlns: 'urn:3gpp:ns:mcpttServiceConfig:1.0' }, parameters);
}
