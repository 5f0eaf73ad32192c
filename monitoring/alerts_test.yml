# promtool test rules monitoring/alerts_test.yml
# Each case names every alert that fires, so it also shows that the others stay quiet.
rule_files: [alerts.yml]
evaluation_interval: 30s

tests:
  - name: a healthy cluster under load
    interval: 1m
    input_series:
      - {series: 'up{job="scar", cluster="c", instance="a"}', values: 1x20}
      - {series: 'scar_serving{job="scar", cluster="c", instance="a"}', values: 1x20}
      - {series: 'scar_lcore_up{instance="a", lcore="0"}', values: 1x20}
      - {series: 'scar_view{cluster="c", instance="a"}', values: 1x10 2 3 4x7}
      - {series: 'scar_fewest_replicas{job="scar", cluster="c", instance="a"}', values: 1x20}
      - {series: 'scar_wanted_replicas{job="scar", cluster="c", instance="a"}', values: 1x20}
      - {series: 'scar_memory_used_bytes{instance="a"}', values: 89x20}
      - {series: 'scar_memory_limit_bytes{instance="a"}', values: 100x20}
      - {series: 'scar_disk_available_bytes{instance="a"}', values: 11x20}
      - {series: 'scar_disk_size_bytes{instance="a"}', values: 100x20}
      - {series: 'scar_refusals_total{instance="a", cause="full"}', values: 7x20}
      - {series: 'scar_aborts_total{cluster="c", cause="locked"}', values: 0+40x20}
      - {series: 'scar_attempts_total{cluster="c"}', values: 0+100x20}
      - {series: 'scar_retransmissions_total{instance="a"}', values: 0+4x20}
      - {series: 'scar_packets_sent_total{instance="a"}', values: 0+100x20}
      - {series: 'scar_barrier_duration_seconds_bucket{le="0.01"}', values: 0+100x20}
      - {series: 'scar_barrier_duration_seconds_bucket{le="+Inf"}', values: 0+100x20}
      - {series: 'scar_procedure_anomalies_total{rule="paper"}', values: 0+100x20}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 20m, exp_samples: []}

  - name: one node of two replicas is lost
    interval: 1m
    input_series:
      - {series: 'up{job="scar", cluster="c", instance="a"}', values: 1x20}
      - {series: 'up{job="scar", cluster="c", instance="b"}', values: 0x20}
      - {series: 'scar_serving{job="scar", cluster="c", instance="a"}', values: 1x20}
      - {series: 'scar_fewest_replicas{job="scar", cluster="c", instance="a"}', values: 1x20}
      - {series: 'scar_wanted_replicas{job="scar", cluster="c", instance="a"}', values: 2x20}
      - series: 'scar_under_replicated_partitions{job="scar", cluster="c", instance="a"}'
        values: 80x20
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ScarNodeDown"}', value: 1}
          - {labels: '{alertname="ScarUnderReplicated"}', value: 1}
          - {labels: '{alertname="ScarLastReplica"}', value: 1}
    alert_rule_test:
      - alertname: ScarUnderReplicated
        eval_time: 6m
        exp_alerts:
          - exp_labels: {cluster: c, severity: warning}
            exp_annotations: {summary: 80 partitions of cluster c lack a replica.}

  - name: one node is down and the other is stuck
    interval: 1m
    input_series:
      - {series: 'up{job="scar", cluster="c", instance="a"}', values: 1x20}
      - {series: 'up{job="scar", cluster="c", instance="b"}', values: 0x20}
      - {series: 'scar_serving{job="scar", cluster="c", instance="a"}', values: 0x20}
      - {series: 'scar_lcore_up{instance="a", lcore="0"}', values: 0x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ScarClusterUnavailable"}', value: 1}
          - {labels: '{alertname="ScarNodeDown"}', value: 1}
          - {labels: '{alertname="ScarNodeNotServing"}', value: 1}
          - {labels: '{alertname="ScarThreadStuck"}', value: 1}

  - name: every node is down
    interval: 1m
    input_series:
      - {series: 'up{job="scar", cluster="c", instance="a"}', values: 0x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ScarClusterUnavailable"}', value: 1}
          - {labels: '{alertname="ScarNodeDown"}', value: 1}

  - name: memory and disk run out
    interval: 1m
    input_series:
      - {series: 'scar_memory_used_bytes{instance="a"}', values: 91x20}
      - {series: 'scar_memory_limit_bytes{instance="a"}', values: 100x20}
      - {series: 'scar_disk_available_bytes{instance="a"}', values: 9x20}
      - {series: 'scar_disk_size_bytes{instance="a"}', values: 100x20}
      - {series: 'scar_refusals_total{instance="a", cause="full"}', values: 0+1x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ScarMemoryNearlyFull"}', value: 1}
          - {labels: '{alertname="ScarDiskNearlyFull"}', value: 1}
          - {labels: '{alertname="ScarRefusingWrites"}', value: 1}

  - name: a bad network and hot keys
    interval: 1m
    input_series:
      - {series: 'scar_view{cluster="c", instance="a"}', values: 0+1x20}
      - {series: 'scar_aborts_total{cluster="c", cause="locked"}', values: 0+30x20}
      - {series: 'scar_aborts_total{cluster="c", cause="changed"}', values: 0+30x20}
      - {series: 'scar_attempts_total{cluster="c"}', values: 0+100x20}
      - {series: 'scar_retransmissions_total{instance="a"}', values: 0+6x20}
      - {series: 'scar_packets_sent_total{instance="a"}', values: 0+100x20}
      - {series: 'scar_barrier_duration_seconds_bucket{le="0.1"}', values: 0+90x20}
      - {series: 'scar_barrier_duration_seconds_bucket{le="0.25"}', values: 0+100x20}
      - {series: 'scar_barrier_duration_seconds_bucket{le="+Inf"}', values: 0+100x20}
      - {series: 'scar_procedure_anomalies_total{rule="leases"}', values: 0+1x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ScarViewsFlapping"}', value: 1}
          - {labels: '{alertname="ScarSlowBarrier"}', value: 1}
          - {labels: '{alertname="ScarContention"}', value: 1}
          - {labels: '{alertname="ScarPacketLoss"}', value: 1}
          - {labels: '{alertname="ScarSnapshotAnomalies"}', value: 1}
