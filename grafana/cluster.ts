import { board, by, figure, graph, percentiles, rate, series, total, totalOrZero } from './panels.ts';

const members = (role: string): string => `max(${series('cluster_members', `role="${role}"`)})`;
const cutOff = `min by (instance) ({__name__=~"mcptt_(bus|store)_connected",namespace=~"$namespace"})`;
const portsInUse = series('media_ports_in_use');

export const cluster = board('cluster', 'cluster', {
  Now: [
    figure('Edges', 'short', 'Edge nodes that are heard on the bus', members('edge'), { below: 1 }),
    figure('Cores', 'short', 'Core nodes that are heard on the bus', members('core'), { below: 1 }),
    figure('Media nodes', 'short', 'Media nodes that are heard on the bus', members('media'), { below: 1 }),
    figure(
      'Shards owned',
      'short',
      'Of 256. The users and groups of any other get no service',
      `sum(${series('shards_owned')})`,
      { below: 256 },
    ),
    figure('Congested', 'short', 'Nodes that admit only emergencies', `sum(${series('congested')})`, { from: 1 }),
    figure('Cut off', 'short', 'Nodes that NATS or Redis does not answer', `sum(1 - ${cutOff})`, { from: 1 }),
  ],
  Nodes: [
    graph('Ready, by role', 'short', 'Processes that take work', by('role', series('role_ready'))),
    graph(
      'Stored format',
      'short',
      'Of records and messages. It is 1 while a node of release 0.1.0 is present',
      by('instance', series('format')),
    ),
    graph(
      'Messages not understood',
      'ops',
      'As from a node of a later release. The log names them',
      totalOrZero('messages', rate('unknown_messages_total')),
    ),
  ],
  Core: [
    graph('Shards by node', 'short', 'They even out as nodes come and go', by('instance', series('shards_owned'))),
    graph(
      'Shard changes',
      'ops',
      'Fenced: a node stalled past its lease, and another took over',
      by('event', rate('shard_changes_total')),
    ),
    graph(
      'Actors',
      'short',
      'In memory, with their timers',
      by('kind', series('actors')),
      total('timers', series('timers')),
    ),
    graph(
      'Turns',
      'ops',
      'A failed turn is a fault, and is in the log',
      by('instance', rate('turns_total')),
      total('failed', rate('turn_failures_total')),
    ),
    graph('Commit time', 's', "For one write of actors' state to Redis", ...percentiles('commit_seconds')),
    graph(
      'Backlog',
      'short',
      'Messages that wait for a turn, or to be acknowledged',
      total('in mailboxes', series('mailbox_messages')),
      total('unacknowledged', series('unacknowledged_messages')),
    ),
  ],
  'Edge and media': [
    graph('Connections', 'short', 'TCP and TLS', by('instance', series('sip_connections'))),
    graph(
      'SIP transactions',
      'short',
      'In memory. `sip.limits.transactions` bounds them',
      by('instance', series('sip_transactions')),
    ),
    graph(
      'Media ports in use',
      'percentunit',
      'Of `media.ports`, or of the file descriptors if those are fewer',
      by('instance', `${portsInUse} / (${portsInUse} + ${series('media_ports_free')})`),
    ),
    graph(
      'Media packet load',
      'percentunit',
      'What the calls of a node may need, of `media.maxPacketRate`',
      by('instance', series('media_packet_load_ratio')),
    ),
    graph(
      'Speech waiting to be sent',
      's',
      'Over 20 ms for long: the node sends less than `media.maxPacketRate` says',
      by('instance', series('media_send_delay_seconds')),
    ),
    graph(
      'Members left out',
      'ops',
      "Of group calls, for want of media nodes or at the group's `maxParticipants`",
      by('limit', rate('members_left_out_total')),
    ),
  ],
  History: [
    graph('Events stored', 'ops', 'By all recorders', total('events', rate('history_stored_total'))),
    graph(
      'Database writable',
      'bool',
      "0: this recorder's last write failed",
      by('instance', series('history_writable')),
    ),
    graph(
      'Waiting to be stored',
      's',
      "The age of each node's oldest event",
      by('instance', series('history_backlog_seconds')),
    ),
    graph(
      'Backlog',
      'bytes',
      'At history.backlog, a node begins to drop',
      by('instance', series('history_backlog_bytes')),
    ),
    graph('Dropped', 'ops', 'These leave a gap in the history', by('what', rate('history_dropped_total'))),
    graph('Size of the history', 'bytes', 'As history.maxSize counts it', {
      expr: `max(${series('history_bytes')})`,
      legend: 'size',
    }),
    graph('Webhooks', 'ops', 'Requests', by('webhook, outcome', rate('webhook_deliveries_total'))),
  ],
  Processes: [
    graph(
      'CPU',
      'percentunit',
      'A node works on one thread, and speech on a second: add nodes well before 100%',
      by('instance', rate('process_cpu_seconds_total')),
    ),
    graph('Memory', 'bytes', 'Resident', by('instance', series('process_resident_memory_bytes'))),
    graph(
      'Event loop delay',
      's',
      'The 99th percentile, of the main thread. Speech has another',
      by('instance', series('nodejs_eventloop_lag_p99_seconds')),
    ),
    graph(
      'Messages sent again',
      'ops',
      'Between nodes, for want of an acknowledgement',
      by('instance', rate('resent_messages_total')),
    ),
    graph('Spans dropped', 'ops', 'They did not reach the OTLP receiver', by('instance', rate('spans_dropped_total'))),
    graph(
      'Stale commands',
      'ops',
      'Refused by media nodes, from a core that no longer owns the call',
      by('reason', rate('media_refused_commands_total')),
    ),
  ],
});
