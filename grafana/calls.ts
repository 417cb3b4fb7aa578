import { board, by, graph, percentiles, rate, series, total } from './panels.ts';

export const calls = board('calls', 'calls and floor', {
  Calls: [
    graph('Calls started', 'ops', 'By call type', by('type', rate('calls_started_total'))),
    graph(
      'Calls refused',
      'ops',
      '`mcptt trace` names the step that refused one',
      by('type,status', rate('calls_refused_total')),
    ),
    graph('Calls ended', 'ops', 'By cause', by('cause', rate('calls_ended_total'))),
    graph('Set-up time by type', 's', 'The 95th percentile. Each dot leads to the trace of a call', {
      expr: `histogram_quantile(0.95, sum by (type, le) (${rate('call_setup_seconds_bucket')}))`,
      legend: '{{type}}',
      exemplars: true,
    }),
    graph('Call duration', 's', 'Of calls that have ended', ...percentiles('call_duration_seconds')),
    graph('Emergencies raised', 'ops', 'By type', by('type', rate('emergencies_total'))),
  ],
  Floor: [
    graph(
      'Floor requests',
      'ops',
      'A queued request counts again when it is granted',
      by('outcome', rate('floor_requests_total')),
    ),
    graph(
      'Talking and waiting',
      'short',
      'Over all calls',
      total('talkers', series('floor_talkers')),
      total('queued', series('floor_queued')),
    ),
    graph('Talk burst length', 's', 'From grant to release', ...percentiles('floor_hold_seconds')),
    graph('Floor revoked', 'ops', 'Talkers that were told to stop', by('cause', rate('floor_revokes_total'))),
    graph(
      'In calls',
      'short',
      'Over all media nodes',
      total('calls', series('media_conferences')),
      total('participants', series('media_participants')),
      total('of those, on shared ports', series('media_shared_port_participants')),
      total('pre-established sessions', series('media_endpoints')),
    ),
    graph(
      'Calls moved',
      'ops',
      'To another media node, after a drain or a failure. Reclaimed: closed, as their core stayed unreachable',
      total('moved', rate('calls_moved_total')),
      total('reclaimed', rate('media_reclaimed_total')),
    ),
  ],
  Speech: [
    graph(
      'Speech packets',
      'pps',
      'A talker sends 50 a second. None coming in during calls: check the advertised address and the firewall',
      by('direction', rate('rtp_packets_total')),
    ),
    graph(
      'Packets dropped',
      'pps',
      'Many from strangers: something on the way changes source addresses',
      by('reason', rate('media_dropped_packets_total')),
    ),
    graph('Speech lost', 'percentunit', 'The mean of RTCP intervals: in as measured, out as clients report', {
      expr: `sum by (direction) (${rate('media_loss_ratio_sum')}) / sum by (direction) (${rate('media_loss_ratio_count')})`,
      legend: '{{direction}}',
    }),
    graph('Jitter', 's', 'Of speech in both directions', ...percentiles('media_jitter_seconds')),
    graph('Links with gateways', 'percentunit', 'The mean loss of speech from (in) and to (out) radio gateways', {
      expr: `sum by (direction) (${rate('iwf_loss_ratio_sum')}) / sum by (direction) (${rate('iwf_loss_ratio_count')})`,
      legend: '{{direction}}',
    }),
    graph('Jitter with gateways', 's', 'Of speech in both directions', ...percentiles('iwf_jitter_seconds')),
    graph(
      'Trunk packets',
      'pps',
      'Between media nodes, for large calls and pre-established sessions',
      by('direction', rate('trunk_packets_total')),
    ),
  ],
});
