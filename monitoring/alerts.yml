# Example alerts for Prometheus. They expect a scrape job named "scar" whose targets carry a
# label "cluster"; docs/monitoring.md has one. Tune the thresholds to your load.
groups:
  - name: scar-availability
    rules:
      - alert: ScarClusterUnavailable
        expr: |
          max by (cluster) (scar_serving{job="scar"} or up{job="scar"} == 0) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No node of cluster {{ $labels.cluster }} takes requests.

      - alert: ScarNodeDown
        expr: up{job="scar"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: ScarNodeNotServing
        expr: scar_serving == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes no requests. Its /health says why."

      - alert: ScarThreadStuck
        expr: scar_lcore_up == 0 or scar_control_thread_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: A thread of {{ $labels.instance }} is stuck, perhaps in a stored procedure.

      - alert: ScarUnderReplicated
        expr: max by (cluster) (scar_under_replicated_partitions and scar_serving == 1) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} partitions of cluster {{ $labels.cluster }} lack a replica."

      - alert: ScarLastReplica
        expr: |
          min by (cluster) (scar_fewest_replicas and scar_wanted_replicas > 1 and scar_serving == 1)
            == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A partition of cluster {{ $labels.cluster }} is down to one replica.

      - alert: ScarViewsFlapping
        expr: max by (cluster) (changes(scar_view[10m])) > 6
        labels: {severity: warning}
        annotations:
          summary: Cluster {{ $labels.cluster }} keeps changing views.

  - name: scar-capacity
    rules:
      - alert: ScarMemoryNearlyFull
        expr: scar_memory_used_bytes / scar_memory_limit_bytes > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Lcore {{ $labels.lcore }} of {{ $labels.instance }} will soon refuse new rows.

      - alert: ScarDiskNearlyFull
        expr: scar_disk_available_bytes / scar_disk_size_bytes < 0.1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} stops if its disk fills, and under a tenth is free."

      - alert: ScarRefusingWrites
        expr: rate(scar_refusals_total{cause="full"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes for want of memory."

  - name: scar-performance
    rules:
      - alert: ScarSlowBarrier
        expr: histogram_quantile(0.99, rate(scar_barrier_duration_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Epochs on {{ $labels.instance }} take over 100 ms to commit.

      - alert: ScarContention
        expr: |
          sum by (cluster) (rate(scar_aborts_total[5m]))
            / sum by (cluster) (rate(scar_attempts_total[5m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Most attempts in cluster {{ $labels.cluster }} meet a conflict.

      - alert: ScarPacketLoss
        expr: rate(scar_retransmissions_total[5m]) / rate(scar_packets_sent_total[5m]) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sends over 5% of its packets again."

      - alert: ScarSnapshotAnomalies
        expr: |
          sum by (cluster, procedure) (rate(scar_procedure_anomalies_total{rule="leases"}[5m])) > 0
        for: 10m
        labels: {severity: info}
        annotations:
          summary: Snapshot runs of {{ $labels.procedure }} may not be serializable.
