# A verdict is exported only by the worker that owns the grid, so it vanishes during a restart or a
# takeover. The alerts therefore read the last value that any owner gave, for up to a day: a gap
# neither resolves an alert nor pages a second time.
groups:
  - name: gridsight-grids
    rules:
      - record: grid:gridsight_incident_open:max
        expr: max by (grid) (gridsight_incident_open)
      - record: grid:gridsight_restorable:min
        expr: min by (grid) (gridsight_restorable)
      - record: grid:gridsight_state_complete:min
        expr: min by (grid) (gridsight_state_complete)
      - record: grid:gridsight_reactive_unobservable_buses:max
        expr: max by (grid) (gridsight_reactive_unobservable_buses)
      - record: grid:gridsight_critical_points:max
        expr: max by (grid) (gridsight_critical_points)
      - record: grid:gridsight_feed_silent:max
        expr: max by (grid) (gridsight_doubts{kind="feed_silent"} > bool 0)
      - record: grid_kind:gridsight_findings:max
        expr: max by (grid, kind) (gridsight_findings)
      - record: grid_kind:gridsight_doubts:max
        expr: max by (grid, kind) (gridsight_doubts)
      - record: grid_incident_factor:gridsight_incident_grown:max
        expr: max by (grid, incident, factor) (gridsight_incident_grown)
      - record: grid_incident:gridsight_incident_info:timestamp
        expr: max by (grid, incident) (timestamp(gridsight_incident_info))
      - record: grid:gridsight_unsupplied_buses:max
        expr: max by (grid) (gridsight_unsupplied_buses)

      # No `for`: the service has already applied its hold times and its planned outages. The rule
      # stands before the one that records, and so sees a page for one evaluation after its end.
      # That puts the sentence which ends it into the resolution.
      - alert: GridsightPocket
        expr: |
          max by (grid, pocket, page, substation, owner, cause) (gridsight_pocket_page) == 1
          or page:gridsight_pocket_page:held
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ if eq $labels.pocket "more" }}More pockets in {{ $labels.grid }}
            {{- else }}Pocket {{ $labels.pocket }}{{ with $labels.substation }} at {{ . }}{{ end }}{{ end }}
          description: >-
            {{ with printf "gridsight_pocket_page{grid=%q,pocket=%q,page=%q}" $labels.grid $labels.pocket $labels.page | query -}}
            {{ . | first | label "summary" }}
            {{- else -}}
            No worker tells of this pocket now. It was open when one last did.
            {{- end }}
          link: >-
            {{ with $externalLabels.gridsight_url }}{{ . }}
            {{- else }}{{ with printf "gridsight_pockets{grid=%q}" $labels.grid | query }}http://{{ . | first | label "instance" }}{{ end }}
            {{- end }}/?grid={{ urlquery $labels.grid }}
            {{- if ne $labels.pocket "more" }}&pocket={{ urlquery $labels.pocket }}{{ end }}
          runbook: docs/runbook.md#gridsightpocket

      # A page stands while no worker answers for its grid.
      - record: page:gridsight_pocket_page:held
        expr: |
          max by (grid, pocket, page, substation, owner, cause) (gridsight_pocket_page) == 1
          or (page:gridsight_pocket_page:held unless on (grid) gridsight_pockets)
            and on (grid) last_over_time(grid:gridsight_incident_open:max[1d])

      - alert: GridsightSupplyLost
        expr: last_over_time(grid:gridsight_unsupplied_buses:max[1d]) > 0
        labels:
          severity: warning
        annotations:
          summary: "Buses of {{ $labels.grid }} have lost supply"
          description: >-
            {{ with printf "gridsight_supply_info{grid=%q}" $labels.grid | query -}}
            {{ . | first | label "summary" }}
            {{- else -}}
            They had none when a worker last answered for {{ $labels.grid }}.
            {{- end }}
          runbook: docs/runbook.md#gridsightsupplylost

      # The shipped routing sends this and the next only while no pocket pages.
      - alert: GridsightObservabilityLost
        expr: last_over_time(grid:gridsight_incident_open:max[1d]) == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.grid }} is not observable"
          description: >-
            {{ with printf "gridsight_incident_info{grid=%q}" $labels.grid | query -}}
            {{ . | first | label "summary" }}
            {{- else -}}
            An incident was open when a worker last answered for {{ $labels.grid }}.
            {{- end }}
          runbook: docs/runbook.md#gridsightobservabilitylost

      # Alertmanager notifies again only for new labels, so each factor of growth is an alert. The
      # last clause keeps those of the grid's latest incident.
      - alert: GridsightIncidentGrew
        expr: |
          last_over_time(grid_incident_factor:gridsight_incident_grown:max[1d])
          and on (grid) last_over_time(grid:gridsight_incident_open:max[1d]) == 1
          and on (grid, incident)
            topk by (grid) (1, last_over_time(grid_incident:gridsight_incident_info:timestamp[1d]))
        labels:
          severity: critical
        annotations:
          summary: "The incident in {{ $labels.grid }} has grown to {{ $labels.factor }} times its first size"
          description: >-
            {{ with printf "gridsight_incident_info{grid=%q}" $labels.grid | query -}}
            {{ . | first | label "summary" }}
            {{- else -}}
            An incident was open when a worker last answered for {{ $labels.grid }}.
            {{- end }}
          runbook: docs/runbook.md#gridsightincidentgrew

      # Areas are unsettled for a moment after every change, and a new worker has had no event yet.
      - alert: GridsightDoubt
        expr: last_over_time(grid_kind:gridsight_doubts:max[1d]) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The verdict on {{ $labels.grid }} is in doubt: {{ $labels.kind }}"
          description: >-
            {{ with printf "gridsight_doubt_info{grid=%q,kind=%q}" $labels.grid $labels.kind | query -}}
            {{ . | first | label "summary" }} {{ . | first | label "cure" }}
            {{- else -}}
            The doubt stood when a worker last answered for {{ $labels.grid }}.
            {{- end }}
          runbook: "docs/runbook.md#{{ $labels.kind }}"

      # For the day shift. A finding that the verdict rests on raises GridsightDoubt too.
      - alert: GridsightFinding
        expr: last_over_time(grid_kind:gridsight_findings:max[1d]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Readings of {{ $labels.grid }} cannot all be right: {{ $labels.kind }}"
          description: >-
            Findings of this kind: {{ $value }}.
            {{- with printf "gridsight_top_finding_suspects{grid=%q,kind=%q}" $labels.grid $labels.kind | query }}
            {{ . | sortByLabel "rank" | first | label "summary" }}
            {{- end }}
          runbook: docs/runbook.md#gridsightfinding

      - alert: GridsightHistoryFailing
        expr: max by (grid) (gridsight_history_failing) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The history of {{ $labels.grid }} is not being kept"
          description: The verdict and the alerts go on, but this time may become a gap.
          runbook: docs/runbook.md#gridsighthistoryfailing

      - alert: GridsightNotRestorable
        expr: |
          last_over_time(grid:gridsight_restorable:min[1d]) == 0
          and last_over_time(grid:gridsight_incident_open:max[1d]) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Pseudo-measurements cannot restore {{ $labels.grid }}"
          description: Real telemetry has to come back, or the point list needs more pseudo rows.
          runbook: docs/runbook.md#gridsightnotrestorable

      - alert: GridsightFeedSilent
        expr: last_over_time(grid:gridsight_feed_silent:max[1d]) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No events are arriving for {{ $labels.grid }}"
          description: The verdict no longer follows the grid. Check the feed.
          runbook: docs/runbook.md#gridsightfeedsilent

      - alert: GridsightStateIncomplete
        expr: last_over_time(grid:gridsight_state_complete:min[1d]) == 0
        labels:
          severity: critical
        annotations:
          summary: "The verdict on {{ $labels.grid }} may be wrong"
          description: Input was lost, or is waiting unread. The doubt beside this alert says which.
          runbook: docs/runbook.md#gridsightstateincomplete

      - alert: GridsightVoltageUnobservable
        expr: last_over_time(grid:gridsight_reactive_unobservable_buses:max[1d]) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The reactive model of {{ $labels.grid }} is not observable"
          description: "Buses whose island holds no usable voltage: {{ $value }}."
          runbook: docs/runbook.md#gridsightvoltageunobservable

      # Against the median and not the minimum, because the count can dip during an incident.
      - alert: GridsightCriticalPointsRising
        expr: |
          last_over_time(grid:gridsight_critical_points:max[10m])
          > 1.1 * quantile_over_time(0.5, grid:gridsight_critical_points:max[6h])
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.grid }} has lost redundancy"
          description: "Critical points have risen to {{ $value }}. Losing any one of them loses observability."
          runbook: docs/runbook.md#gridsightcriticalpointsrising

  - name: gridsight-federation
    rules:
      - record: grid:gridsight_federation_silent_areas:max
        expr: max by (grid) (gridsight_federation_silent_areas)
      - record: grid:gridsight_federation_tie_conflicts:max
        expr: max by (grid) (gridsight_federation_tie_conflicts)

      - alert: GridsightAreaSilent
        expr: last_over_time(grid:gridsight_federation_silent_areas:max[10m]) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.grid }} does not hear from all its areas"
          description: "Silent areas: {{ $value }}."
          runbook: docs/runbook.md#gridsightareasilent

      - alert: GridsightTieConflict
        expr: last_over_time(grid:gridsight_federation_tie_conflicts:max[10m]) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.grid }} and a neighbour disagree about a tie line"
          description: "Ties in conflict: {{ $value }}."
          runbook: docs/runbook.md#gridsighttieconflict

  - name: gridsight-pipeline
    rules:
      # Dead workers export nothing, so the grids are those that any worker has named in a day.
      - alert: GridsightGridUnowned
        expr: |
          group by (grid) (last_over_time(gridsight_grid_owned[1d]))
          unless on (grid) gridsight_grid_owned == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Nothing is watching {{ $labels.grid }}"
          description: No worker owns it and has caught up, so a loss would go unnoticed.
          runbook: docs/runbook.md#gridsightgridunowned

      - alert: GridsightDown
        expr: absent(gridsight_grid_owned)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Prometheus reaches no Gridsight worker
          description: No grid is being watched, or the scrape targets are wrong.
          runbook: docs/runbook.md#gridsightdown

      - alert: GridsightConsumerLag
        expr: sum by (job, instance) (gridsight_consumer_lag_records) > 10000
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is behind its events"
          description: "{{ $value | humanize }} records are waiting, so its verdicts are late."
          runbook: docs/runbook.md#gridsightconsumerlag

      - alert: GridsightRejectsRising
        expr: |
          increase(gridsight_rejected_total[1h]) > 10
          and increase(gridsight_rejected_total[10m]) > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is rejecting events"
          description: A rejected event is not applied, so the verdict may miss a real change.
          runbook: docs/runbook.md#gridsightrejectsrising

  - name: gridsight-bridge
    rules:
      # A warning: the service knows of the loss, and pages if it costs observability.
      - alert: GridsightBridgeLinkLost
        expr: gridsight_bridge_link_up == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The bridge has lost its link {{ $labels.link }}"
          description: Its points are stale and its positions unknown, unless another link has them.
          runbook: docs/runbook.md#gridsightbridgelinklost

      - alert: GridsightBridgeStationLost
        expr: gridsight_bridge_stations_lost > 0 and gridsight_bridge_link_up == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Stations behind the link {{ $labels.link }} do not answer"
          description: "Stations that are silent or refuse interrogation: {{ $value }}."
          runbook: docs/runbook.md#gridsightbridgestationlost

      # A dead bridge exports nothing, so the bridges are those that have been seen in a day.
      - alert: GridsightBridgeDown
        expr: |
          group by (instance) (last_over_time(gridsight_bridge_kafka_up[1d]))
          unless on (instance) gridsight_bridge_kafka_up == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The bridge at {{ $labels.instance }} is down or cannot reach Kafka"
          description: Changes on its links do not reach the service, which may still trust them.
          runbook: docs/runbook.md#gridsightbridgedown
