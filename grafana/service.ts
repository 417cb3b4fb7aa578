import { board, by, figure, graph, percentiles, rate, series, total, totalOrZero } from './panels.ts';

const within = (histogram: string): string =>
  `sum(${rate(`${histogram}_bucket`, 'le="0.3"')}) / sum(${rate(`${histogram}_count`)})`;
const invites = (matchers = ''): string =>
  `sum(${rate('sip_responses_total', `method="INVITE",direction="out"${matchers}`)})`;

export const service = board('service', 'service and KPIs', {
  Now: [
    figure('Registered users', 'short', 'Users with at least one client', `sum(${series('registered_users')})`),
    figure('Calls', 'short', 'Group and private calls in progress', `sum(${series('calls_active')})`),
    figure('Talkers', 'short', 'Calls whose floor is taken', `sum(${series('floor_talkers')})`),
    figure(
      'Emergencies',
      'short',
      'Groups and private calls with an emergency or an alert. The console shows whose',
      `sum(${series('emergencies_active')})`,
      { from: 1 },
    ),
    figure('Open alarms', 'short', 'People in distress', `sum(${series('alarms_open')})`, { from: 1 }),
    figure('Unacknowledged', 'short', 'Alarms that no operator has seen', `sum(${series('alarms_unacknowledged')})`, {
      from: 1,
    }),
    figure(
      'Set-up within 300 ms',
      'percentunit',
      'Includes the time that callees take to answer',
      within('call_setup_seconds'),
    ),
    figure('Floor within 300 ms', 'percentunit', 'Includes the time in the queue', within('floor_wait_seconds')),
  ],
  "The platform's part of the TS 22.179 KPIs": [
    graph(
      'Call set-up time',
      's',
      'Part of end-to-end access time (KPI 2, 1 s). Each dot leads to the trace of a call',
      ...percentiles('call_setup_seconds', { exemplars: true }),
    ),
    graph(
      'Floor wait',
      's',
      'From request to grant, the queue included: part of access time (KPI 1, 300 ms)',
      ...percentiles('floor_wait_seconds'),
    ),
    graph('INVITEs served', 'percentunit', 'The share that got a final response other than 5xx', {
      expr: `${invites(',status!~"5.."')} / ${invites()}`,
      legend: 'served',
    }),
  ],
  SIP: [
    graph(
      'Requests received',
      'reqps',
      'Without retransmissions',
      by('method', rate('sip_requests_total', 'direction="in"')),
    ),
    graph(
      'Final responses sent',
      'reqps',
      'A 401 is the ordinary digest challenge',
      by('status', rate('sip_responses_total', 'direction="out"')),
    ),
    graph(
      'Final responses received',
      'reqps',
      'A 408 is a client that did not answer, a 503 one that could not be reached',
      by('status', rate('sip_responses_total', 'direction="in"')),
    ),
    graph(
      'Response time',
      's',
      'Of requests other than INVITE, which waits for people',
      ...percentiles('sip_response_seconds', { matchers: 'method!="INVITE"' }),
    ),
    graph('Authentications', 'ops', 'Digests and access tokens', by('outcome', rate('sip_authentications_total'))),
    graph(
      'Refusals at a limit',
      'ops',
      'Empty until a limit is reached',
      by('limit', rate('limit_refusals_total')),
      total('malformed', rate('sip_malformed_total')),
    ),
  ],
  'People in browsers': [
    graph('Radios', 'short', 'Away: kept for a page that has lost its link', by('state', series('browser_radios'))),
    graph('Logins', 'ops', "At the platform's own identity server", by('outcome', rate('logins_total'))),
  ],
  Encryption: [
    graph(
      'Keys issued',
      'ops',
      "Users' key sets, and group keys encrypted to a member",
      total('key sets', rate('kms_key_sets_total')),
      total('group keys', rate('kms_group_keys_wrapped_total')),
    ),
    graph(
      'Waiting for a group key',
      'short',
      'Members whose copy is not encrypted yet. If it stays high, add admin nodes',
      total('members', series('kms_group_keys_waiting')),
    ),
  ],
  'Other systems': [
    graph(
      'Partners',
      'bool',
      '1 while every edge gets an answer to its probes',
      by('partner', series('partner_up'), 'min'),
    ),
    graph(
      'Partner round trip',
      's',
      'Of the last OPTIONS probe, at the slowest edge',
      by('partner', series('partner_probe_seconds'), 'max'),
    ),
    graph(
      'Radio gateways',
      'short',
      'Radio users and calls at the interworking function',
      total('users', series('iwf_registered_users')),
      total('calls', series('iwf_calls')),
    ),
    graph(
      'Calls with gateways',
      'ops',
      'Unlisted: requests from an address that is not in `iwf.gateways`',
      totalOrZero('connected', rate('iwf_invitations_total', 'status="2xx"')),
      totalOrZero('failed', rate('iwf_invitations_total', 'status!="2xx"')),
      total('unlisted', rate('iwf_unlisted_requests_total')),
    ),
  ],
});
