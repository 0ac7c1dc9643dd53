groups:
  - name: boundpath
    rules:
      - alert: BoundpathAbsent
        expr: absent(boundpath_database_up)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica of Boundpath is being scraped, so failures are not rerouted.
      - alert: BoundpathDatabaseDown
        expr: boundpath_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its database."
      - alert: BoundpathFlowsDown
        expr: max by (network) (boundpath_network_flows{state="down"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} flow(s) in {{ $labels.network }} have no guarantee."
      - alert: BoundpathReceiversCutOff
        expr: max by (network) (boundpath_network_incomplete_flows) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} multicast flow(s) in {{ $labels.network }} do not reach all their receivers."
      - alert: BoundpathFlowsUnprotected
        expr: max by (network) (boundpath_network_unprotected_flows) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} protected flow(s) in {{ $labels.network }} have no backup."
      - alert: BoundpathNodesSilent
        expr: max by (network) (boundpath_network_silent_nodes) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} node(s) in {{ $labels.network }} do not confirm, and hold up flows."
      - alert: BoundpathNodesFaulty
        expr: max by (network) (boundpath_network_faulty_nodes) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} node(s) in {{ $labels.network }} report faults."
      - alert: BoundpathLinkNearlyFull
        expr: max by (network) (boundpath_network_highest_link_load_ratio) > 0.9
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "A link in {{ $labels.network }} is {{ $value | humanizePercentage }} reserved."
      - alert: BoundpathUndecided
        expr: sum(increase(boundpath_decisions_total{outcome="undecided"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A solver failed or ran out of time.
      - alert: BoundpathServerErrors
        expr: sum(rate(boundpath_server_errors_total[5m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Boundpath answers with server errors.
