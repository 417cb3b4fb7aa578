# The scrape job must be named mcptt. `namespace` tells platforms apart, and may be absent.
groups:
  - name: mcptt-service
    rules:
      - alert: McpttAlarmUnacknowledged
        expr: sum by (namespace) (mcptt_alarms_unacknowledged) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $value }} calls for help have not been acknowledged'
          action: Ring the control room. GET /api/v1/alarms and the console show who and where.
      - alert: McpttCallsFailing
        expr: |
          sum by (namespace) (rate(mcptt_sip_responses_total{method="INVITE",direction="out",status=~"5.."}[5m]))
            / sum by (namespace) (rate(mcptt_sip_responses_total{method="INVITE",direction="out"}[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $value | humanizePercentage }} of INVITEs get a 5xx response'
          action: Run mcptt trace on a failed call, and look for congestion and refusals at a limit.
      - alert: McpttResponsesSlow
        expr: |
          histogram_quantile(0.95, sum by (namespace, le) (rate(mcptt_sip_response_seconds_bucket{method!="INVITE"}[5m]))) > 0.3
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One request in twenty takes over {{ $value | humanizeDuration }}
          action: On the cluster dashboard, add cores if their CPU is high, and check Redis if commits are slow.
      - alert: McpttNoSpeech
        expr: |
          sum by (namespace, instance) (increase(mcptt_floor_requests_total{outcome="granted"}[10m])) >= 5
            and sum by (namespace, instance) (increase(mcptt_rtp_packets_total{direction="in"}[10m])) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} grants the floor but receives no speech'
          action: Check the address that the node advertises, and that the firewall passes its UDP port range.
      - alert: McpttLimitReached
        expr: sum by (namespace, limit) (rate(mcptt_limit_refusals_total{limit!="sip-idle-connection"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Work keeps being refused at the limit {{ $labels.limit }}
          action: Find the sender in the log. Raise the limit or add nodes if the load is real.
      - alert: McpttWrongPasswords
        expr: sum by (namespace) (rate(mcptt_sip_authentications_total{outcome=~"wrong|throttled"}[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | humanize }} logins a second fail'
          action: Find the source in the log of the edge. Correct its handsets, or block it at the firewall.
      - alert: McpttPartnerDown
        expr: min by (namespace, partner) (mcptt_partner_up) == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Partner {{ $labels.partner }} does not answer the probes of at least one edge
          action: Check its address, its certificate, and that it accepts the address of every edge.

  - name: mcptt-cluster
    rules:
      - alert: McpttPlatformDown
        expr: absent(up{job="mcptt"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No node answers Prometheus
          action: Check that the nodes run, and that the scrape job is named mcptt.
      - alert: McpttNodeDown
        expr: up{job="mcptt"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} does not answer Prometheus'
          action: Read its log and restart it. Other nodes of its role carry its work meanwhile.
      - alert: McpttRoleMissing
        expr: max by (namespace, role) (mcptt_cluster_members) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No {{ $labels.role }} node is running, so no call can start
          action: Start one. In Kubernetes, look for pods that are pending or that keep restarting.
      - alert: McpttRoleLost
        expr: |
          max by (namespace, role) (max_over_time(mcptt_role_ready{role!~"edge|core|media"}[1d])) == 1
            unless max by (namespace, role) (mcptt_role_ready) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No {{ $labels.role }} node is ready, and one was within the last day
          action: Start one. Without admin nobody can log in or dispatch, and without iwf radio users are cut off.
      - alert: McpttCertificateExpiring
        expr: min by (namespace, use) (mcptt_certificate_expiry_timestamp_seconds) - time() < 14 * 86400
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The certificate of {{ $labels.use }}.tls has {{ $value | humanizeDuration }} left
          action: Replace its files. Nodes load those of sip and admin by themselves, and that of cluster at a restart.
      - alert: McpttShardsUnowned
        expr: sum by (namespace) (mcptt_shards_owned) < 256
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Only {{ $value }} of 256 shards have an owner, so some users and groups get no service
          action: Check that Redis takes writes, and that Prometheus scrapes every core.
      - alert: McpttNatsUnreachable
        expr: mcptt_bus_connected == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot reach NATS'
          action: Check the servers, the credentials and the network policy. The node reconnects by itself.
      - alert: McpttRedisUnreachable
        expr: mcptt_store_connected == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot reach Redis'
          action: Check the server, its memory and disk, and the network policy. The node reconnects by itself.
      - alert: McpttRedisFilling
        expr: max by (namespace) (mcptt_store_memory_ratio) > 0.75
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: 'Redis uses {{ $value | humanizePercentage }} of its maxmemory'
          action: Raise maxmemory. From 85%, only emergency calls are admitted.
      - alert: McpttCongested
        expr: avg_over_time(mcptt_congested[5m]) > 0.2
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} admits only emergencies {{ $value | humanizePercentage }} of the time'
          action: Add nodes of the role whose CPU is high. If none is, check the commit time of Redis.
      - alert: McpttOwnersFenced
        expr: sum by (namespace, instance) (rate(mcptt_shard_changes_total{event="fenced"}[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} keeps losing its shards'
          action: It stalls past its lease. Remove CPU throttling and swap, or raise cluster.lease.
      - alert: McpttTurnsFailing
        expr: increase(mcptt_turn_failures_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: A procedure failed on {{ $labels.instance }}
          action: This is a fault in the platform. Report it with the error in the log and its trace.
      - alert: McpttSpeechLoss
        expr: |
          1 - sum by (namespace, instance, direction) (rate(mcptt_media_loss_ratio_bucket{le="0.03"}[10m]))
            / sum by (namespace, instance, direction) (rate(mcptt_media_loss_ratio_count[10m])) > 0.2
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'Speech ({{ $labels.direction }}) at {{ $labels.instance }} is losing packets'
          action: GET /api/v1/calls/{id} shows whose. If it is everybody's, check the node's own network.
      - alert: McpttMediaPortsLow
        expr: mcptt_media_ports_in_use / (mcptt_media_ports_in_use + mcptt_media_ports_free) > 0.85
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its media ports'
          action: Add a media node, or widen media.ports and the firewall's range. Check ulimit -n too.
      - alert: McpttMembersLeftOut
        expr: sum(increase(mcptt_members_left_out_total{limit="media"}[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: The media nodes had no room for some members of a group call
          action: Add a media node. The cores' logs and the history name the group.
      - alert: McpttSpeechDropped
        expr: increase(mcptt_media_dropped_packets_total{reason="overload"}[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} has dropped speech that it could not send within 5 s'
          action: Lower media.maxPacketRate to what this machine can send, and add a media node.
      - alert: McpttHistoryNotWritten
        expr: max(mcptt_history_backlog_seconds) > 30
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Events have waited {{ $value | humanizeDuration }} to be stored
          action: Run mcptt status, which names the cause. Start a recorder, bring the database back or free its disk, before history.backlog fills.
      - alert: McpttHistoryGap
        expr: sum(increase(mcptt_history_dropped_total[10m])) > 0 or sum(increase(mcptt_history_gaps_total[10m])) > 0
        labels: { severity: critical }
        annotations:
          summary: Events or speech may be missing from the history
          action: mcptt history --type history-gap gives the period and the cause. If a backlog was full, raise history.backlog.
      - alert: McpttHistoryFull
        expr: sum(increase(mcptt_history_deleted_total{cause="size"}[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: The history has reached history.maxSize, so events are deleted before history.keep
          action: Raise history.maxSize and the disk with it, or shorten history.keep.
      - alert: McpttWebhookFailing
        expr: max by (webhook) (mcptt_webhook_lag_seconds) > 120 or sum by (webhook) (increase(mcptt_webhook_deliveries_total{outcome="given-up"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: The webhook {{ $labels.webhook }} does not take its events
          action: The recorder's log has the receiver's answer. Events wait in the history, except those that it rejects.
