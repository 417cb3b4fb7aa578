# promtool test rules grafana/alerts.test.yaml
# Each case lists every alert that fires at any time in it.
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a working platform, with passing trouble
    interval: 1m
    input_series:
      - &up { series: 'up{job="mcptt",instance="a"}', values: 1x30 }
      - { series: 'mcptt_sip_responses_total{method="INVITE",direction="out",status="200"}', values: 0+100x30 }
      - { series: 'mcptt_sip_responses_total{method="INVITE",direction="out",status="403"}', values: 0+50x30 }
      - { series: 'mcptt_sip_responses_total{method="INVITE",direction="out",status="503"}', values: 0+1x30 }
      - { series: 'mcptt_sip_response_seconds_bucket{method="BYE",le="0.3"}', values: 0+99x30 }
      - { series: 'mcptt_sip_response_seconds_bucket{method="BYE",le="1"}', values: 0+100x30 }
      - { series: 'mcptt_sip_response_seconds_bucket{method="BYE",le="+Inf"}', values: 0+100x30 }
      - { series: 'mcptt_sip_response_seconds_bucket{method="INVITE",le="0.3"}', values: 0x30 }
      - { series: 'mcptt_sip_response_seconds_bucket{method="INVITE",le="1"}', values: 0+100x30 }
      - { series: 'mcptt_sip_response_seconds_bucket{method="INVITE",le="+Inf"}', values: 0+100x30 }
      - { series: 'mcptt_floor_requests_total{instance="a",outcome="granted"}', values: 0+5x30 }
      - { series: 'mcptt_rtp_packets_total{instance="a",direction="in"}', values: 0+900x30 }
      - { series: 'mcptt_limit_refusals_total{limit="sip-request-rate"}', values: 0x5 40x25 }
      - { series: 'mcptt_limit_refusals_total{limit="sip-idle-connection"}', values: 0+1x30 }
      - { series: 'mcptt_sip_authentications_total{outcome="wrong"}', values: 0+5x30 }
      - { series: 'mcptt_partner_up{partner="county.example"}', values: 1x5 0 1x25 }
      - { series: 'up{job="mcptt",instance="b"}', values: 1x5 0x2 1x25 }
      - { series: 'mcptt_cluster_members{instance="a",role="media"}', values: 1x30 }
      - { series: 'mcptt_cluster_members{instance="b",role="media"}', values: 0x30 }
      - { series: 'mcptt_shards_owned{instance="a"}', values: 128x5 128 256x25 }
      - { series: 'mcptt_shards_owned{instance="b"}', values: 128x5 0x26 }
      - { series: 'mcptt_bus_connected', values: 1x5 0 1x25 }
      - { series: 'mcptt_store_connected', values: 1x5 0 1x25 }
      - { series: 'mcptt_congested', values: 0x10 1 0x20 }
      - { series: 'mcptt_shard_changes_total{event="fenced"}', values: 0x5 128x25 }
      - { series: 'mcptt_turn_failures_total', values: 3x30 }
      - { series: 'mcptt_media_ports_in_use', values: 800x30 }
      - { series: 'mcptt_media_ports_free', values: 200x30 }
    promql_expr_test:
      - expr: &fired 'group by (alertname) (max_over_time(ALERTS{alertstate="firing"}[30m]))'
        eval_time: 28m
        exp_samples: []

  - name: a tenth of INVITEs fail
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_sip_responses_total{method="INVITE",direction="out",status="200"}', values: 0+90x30 }
      - { series: 'mcptt_sip_responses_total{method="INVITE",direction="out",status="503"}', values: 0+10x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttCallsFailing"}', value: 1 }]

  - name: a fifth of requests are slow
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_sip_response_seconds_bucket{method="BYE",le="0.3"}', values: 0+80x30 }
      - { series: 'mcptt_sip_response_seconds_bucket{method="BYE",le="1"}', values: 0+100x30 }
      - { series: 'mcptt_sip_response_seconds_bucket{method="BYE",le="+Inf"}', values: 0+100x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttResponsesSlow"}', value: 1 }]

  - name: talkers are never heard
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_floor_requests_total{instance="a",outcome="granted"}', values: 0+2x30 }
      - { series: 'mcptt_rtp_packets_total{instance="a",direction="in"}', values: 0x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttNoSpeech"}', value: 1 }]

  - name: a limit keeps refusing
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_limit_refusals_total{limit="media-ports"}', values: 0+1x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttLimitReached"}', value: 1 }]

  - name: passwords are being guessed
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_sip_authentications_total{outcome="throttled"}', values: 0+120x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttWrongPasswords"}', value: 1 }]

  - name: one edge cannot reach a partner
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_partner_up{instance="a",partner="county.example"}', values: 1x30 }
      - { series: 'mcptt_partner_up{instance="b",partner="county.example"}', values: 0x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttPartnerDown"}', value: 1 }]

  - name: every target has gone
    interval: 1m
    input_series:
      - { series: 'up{job="mcptt",instance="a"}', values: 1x5 stale }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttPlatformDown"}', value: 1 }]

  - name: one node is down
    interval: 1m
    input_series:
      - *up
      - { series: 'up{job="mcptt",instance="b"}', values: 0x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttNodeDown"}', value: 1 }]

  - name: the last media node has gone
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_cluster_members{role="media"}', values: 1 0x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttRoleMissing"}', value: 1 }]

  - name: the only admin node has gone, and one of two iwf nodes
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_role_ready{instance="a",role="admin"}', values: 1x5 stale }
      - { series: 'mcptt_role_ready{instance="b",role="iwf"}', values: 1x5 stale }
      - { series: 'mcptt_role_ready{instance="c",role="iwf"}', values: 1x30 }
    promql_expr_test:
      - expr: group by (alertname, role) (ALERTS{alertstate="firing"})
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttRoleLost",role="admin"}', value: 1 }]

  - name: one certificate has ten days left, and one a year
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_certificate_expiry_timestamp_seconds{use="sip"}', values: 864000x30 }
      - { series: 'mcptt_certificate_expiry_timestamp_seconds{use="admin"}', values: 31536000x30 }
    promql_expr_test:
      - expr: group by (alertname, use) (ALERTS{alertstate="firing"})
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttCertificateExpiring",use="sip"}', value: 1 }]

  - name: one of two platforms has lost shards
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_shards_owned{namespace="a"}', values: 256x30 }
      - { series: 'mcptt_shards_owned{namespace="b"}', values: 128x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttShardsUnowned"}', value: 1 }]

  - name: NATS is gone
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_bus_connected', values: 1 0x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttNatsUnreachable"}', value: 1 }]

  - name: Redis is gone
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_store_connected', values: 1 0x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttRedisUnreachable"}', value: 1 }]

  - name: congestion comes and goes
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_congested', values: 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttCongested"}', value: 1 }]

  - name: Redis fills
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_store_memory_ratio', values: 0.5+0.01x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="McpttRedisFilling"}', value: 1 }]

  - name: a core stalls again and again
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_shard_changes_total{event="fenced"}', values: 0+20x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttOwnersFenced"}', value: 1 }]

  - name: one turn fails
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_turn_failures_total', values: 0x20 1x10 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttTurnsFailing"}', value: 1 }]

  - name: half of the talkers lose packets
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_media_loss_ratio_bucket{direction="in",le="0.03"}', values: 0+50x30 }
      - { series: 'mcptt_media_loss_ratio_count{direction="in"}', values: 0+100x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttSpeechLoss"}', value: 1 }]

  - name: nine ports in ten are taken
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_media_ports_in_use', values: 900x30 }
      - { series: 'mcptt_media_ports_free', values: 100x30 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples: [{ labels: '{alertname="McpttMediaPortsLow"}', value: 1 }]

  - name: a group is too large for the media nodes, one of which falls behind
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_members_left_out_total{limit="media"}', values: 0x25 40x5 }
      - { series: 'mcptt_media_dropped_packets_total{reason="overload"}', values: 0x25 900x5 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples:
          - { labels: '{alertname="McpttMembersLeftOut"}', value: 1 }
          - { labels: '{alertname="McpttSpeechDropped"}', value: 1 }

  - name: the history's database stays away until a backlog is full
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_history_backlog_seconds', values: 0x20 60+60x10 }
      - { series: 'mcptt_history_dropped_total{what="recording"}', values: 0x25 7x5 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples:
          - { labels: '{alertname="McpttHistoryNotWritten"}', value: 1 }
          - { labels: '{alertname="McpttHistoryGap"}', value: 1 }

  - name: the history is full, and a webhook is down
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_history_deleted_total{cause="size"}', values: 0x25 500x5 }
      - { series: 'mcptt_webhook_lag_seconds{webhook="0:cad"}', values: 0x20 60+60x10 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples:
          - { labels: '{alertname="McpttHistoryFull"}', value: 1 }
          - { labels: '{alertname="McpttWebhookFailing"}', value: 1 }

  - name: a call for help waits for an operator
    interval: 1m
    input_series:
      - *up
      - { series: 'mcptt_alarms_unacknowledged', values: 0x25 1x5 }
    promql_expr_test:
      - expr: *fired
        eval_time: 28m
        exp_samples:
          - { labels: '{alertname="McpttAlarmUnacknowledged"}', value: 1 }
