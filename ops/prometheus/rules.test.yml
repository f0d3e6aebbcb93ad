# Run with: promtool test rules ops/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: an incident pages, outlasts a takeover and resolves, and the former owner's last word is forgotten
    interval: 1m
    input_series:
      - {series: 'gridsight_incident_open{grid="six", instance="a"}', values: '0 1 1 stale'}
      - {series: 'gridsight_incident_open{grid="six", instance="b"}', values: '_x6 1 0 stale'}
      - {series: 'gridsight_incident_info{grid="six", summary="RTU1 failed."}', values: '_ 1 1 stale'}
    alert_rule_test:
      - {alertname: GridsightObservabilityLost, eval_time: 0m, exp_alerts: []}
      - {alertname: GridsightObservabilityLost, eval_time: 7m, exp_alerts: []}
      - {alertname: GridsightObservabilityLost, eval_time: 12m, exp_alerts: []}
      - alertname: GridsightObservabilityLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {grid: six, severity: critical}
            exp_annotations:
              summary: six is not observable
              description: "RTU1 failed."
              runbook: docs/runbook.md#gridsightobservabilitylost
      - alertname: GridsightObservabilityLost
        eval_time: 5m
        exp_alerts:
          - exp_labels: {grid: six, severity: critical}
            exp_annotations:
              summary: six is not observable
              description: "An incident was open when a worker last answered for six."
              runbook: docs/runbook.md#gridsightobservabilitylost

  - name: a pocket pages, outlasts a long takeover, and ends on the sentence that closes it
    interval: 1m
    input_series:
      - {series: 'gridsight_incident_open{grid="six", instance="a"}', values: '0 1 1 stale _x8 1 0 0'}
      - {series: 'gridsight_pockets{grid="six", instance="a"}', values: '0 1 1 stale _x8 1 0 0'}
      - series: 'gridsight_pocket_page{grid="six", pocket="six-1", page="1", substation="MILL", owner="east", cause="device", summary="Dark."}'
        values: '_ 1 1 stale _x8 1 stale'
      - series: 'gridsight_pocket_page{grid="six", pocket="six-1", page="1", substation="MILL", owner="east", cause="device", summary="Back."}'
        values: '_x13 0 0'
    alert_rule_test:
      - {alertname: GridsightPocket, eval_time: 0m, exp_alerts: []}
      - {alertname: GridsightPocket, eval_time: 14m, exp_alerts: []}
      - alertname: GridsightPocket
        eval_time: 1m
        exp_alerts:
          - exp_labels: &mill {grid: six, pocket: six-1, page: "1", substation: MILL, owner: east, cause: device, severity: critical}
            exp_annotations:
              summary: Pocket six-1 at MILL
              description: Dark.
              link: http://a/?grid=six&pocket=six-1
              runbook: docs/runbook.md#gridsightpocket
      - alertname: GridsightPocket
        eval_time: 11m
        exp_alerts:
          - exp_labels: *mill
            exp_annotations:
              summary: Pocket six-1 at MILL
              description: No worker tells of this pocket now. It was open when one last did.
              link: /?grid=six&pocket=six-1
              runbook: docs/runbook.md#gridsightpocket
      - alertname: GridsightPocket
        eval_time: 13m
        exp_alerts:
          - exp_labels: *mill
            exp_annotations:
              summary: Pocket six-1 at MILL
              description: Back.
              link: http://a/?grid=six&pocket=six-1
              runbook: docs/runbook.md#gridsightpocket

  - name: the page that counts a storm's others links to the grid, at the address that people use
    interval: 1m
    external_labels: {gridsight_url: "https://gridsight.example"}
    input_series:
      - {series: 'gridsight_pocket_page{grid="six", pocket="more", page="1", summary="180 more."}', values: '1'}
    alert_rule_test:
      - alertname: GridsightPocket
        eval_time: 0m
        exp_alerts:
          - exp_labels: {grid: six, pocket: more, page: "1", severity: critical}
            exp_annotations:
              summary: More pockets in six
              description: 180 more.
              link: https://gridsight.example/?grid=six
              runbook: docs/runbook.md#gridsightpocket

  - name: a loss of supply warns until it ends
    interval: 1m
    input_series:
      - {series: 'gridsight_unsupplied_buses{grid="six", instance="a"}', values: '0 2 0'}
      - {series: 'gridsight_supply_info{grid="six", summary="2 buses have no supply."}', values: '_ 1 stale'}
    alert_rule_test:
      - {alertname: GridsightSupplyLost, eval_time: 2m, exp_alerts: []}
      - alertname: GridsightSupplyLost
        eval_time: 1m
        exp_alerts:
          - exp_labels: {grid: six, severity: warning}
            exp_annotations:
              summary: Buses of six have lost supply
              description: 2 buses have no supply.
              runbook: docs/runbook.md#gridsightsupplylost

  - name: an accepted blind area does not page
    interval: 1m
    input_series:
      - {series: 'gridsight_observable{grid="six", instance="a"}', values: '0x5'}
      - {series: 'gridsight_incident_open{grid="six", instance="a"}', values: '0x5'}
    alert_rule_test:
      - {alertname: GridsightObservabilityLost, eval_time: 5m, exp_alerts: []}

  - name: not restorable counts only during an incident
    interval: 1m
    input_series:
      - {series: 'gridsight_restorable{grid="six", instance="a"}', values: '0x8 1'}
      - {series: 'gridsight_incident_open{grid="six", instance="a"}', values: '0x4 1x4'}
    alert_rule_test:
      - {alertname: GridsightNotRestorable, eval_time: 4m, exp_alerts: []}
      - {alertname: GridsightNotRestorable, eval_time: 9m, exp_alerts: []}
      - alertname: GridsightNotRestorable
        eval_time: 7m
        exp_alerts:
          - exp_labels: {grid: six, severity: critical}
            exp_annotations:
              summary: Pseudo-measurements cannot restore six
              description: "Real telemetry has to come back, or the point list needs more pseudo rows."
              runbook: docs/runbook.md#gridsightnotrestorable

  - name: a silent feed
    interval: 1m
    input_series:
      - {series: 'gridsight_doubts{grid="six", kind="feed_silent", instance="a"}', values: '0x7 1x3 0'}
      - {series: 'gridsight_doubts{grid="six", kind="model", instance="a"}', values: '3x12'}
    alert_rule_test:
      - {alertname: GridsightFeedSilent, eval_time: 7m, exp_alerts: []}
      - {alertname: GridsightFeedSilent, eval_time: 12m, exp_alerts: []}
      - alertname: GridsightFeedSilent
        eval_time: 10m
        exp_alerts:
          - exp_labels: {grid: six, severity: critical}
            exp_annotations:
              summary: No events are arriving for six
              description: "The verdict no longer follows the grid. Check the feed."
              runbook: docs/runbook.md#gridsightfeedsilent

  - name: a doubt warns with its cause and cure if it lasts
    interval: 1m
    input_series:
      - {series: 'gridsight_doubts{grid="six", kind="model", instance="a"}', values: '0 2 0 2 2 2 0'}
      - {series: 'gridsight_doubt_info{grid="six", kind="model", summary="Cause.", cure="Cure."}', values: '_x3 1 1 1 stale'}
    alert_rule_test:
      - {alertname: GridsightDoubt, eval_time: 2m, exp_alerts: []}
      - {alertname: GridsightDoubt, eval_time: 6m, exp_alerts: []}
      - alertname: GridsightDoubt
        eval_time: 5m
        exp_alerts:
          - exp_labels: {grid: six, kind: model, severity: warning}
            exp_annotations:
              summary: "The verdict on six is in doubt: model"
              description: "Cause. Cure."
              runbook: docs/runbook.md#model

  - name: growth pages anew, outlasts a takeover, and is not charged to the next incident
    interval: 1m
    input_series:
      - {series: 'gridsight_incident_open{grid="six", instance="a"}', values: '1 1 1 stale _ 0 1 1'}
      - {series: 'gridsight_incident_info{grid="six", incident="one", summary="199 buses."}', values: '1 1 1 stale'}
      - {series: 'gridsight_incident_info{grid="six", incident="two", summary="1 bus."}', values: '_x6 1 1'}
      - {series: 'gridsight_incident_grown{grid="six", incident="one", factor="3"}', values: '_ 1 1 stale'}
    alert_rule_test:
      - {alertname: GridsightIncidentGrew, eval_time: 0m, exp_alerts: []}
      - {alertname: GridsightIncidentGrew, eval_time: 5m, exp_alerts: []}
      - {alertname: GridsightIncidentGrew, eval_time: 7m, exp_alerts: []}
      - alertname: GridsightIncidentGrew
        eval_time: 1m
        exp_alerts:
          - exp_labels: {grid: six, incident: one, factor: "3", severity: critical}
            exp_annotations:
              summary: The incident in six has grown to 3 times its first size
              description: "199 buses."
              runbook: docs/runbook.md#gridsightincidentgrew
      - alertname: GridsightIncidentGrew
        eval_time: 4m
        exp_alerts:
          - exp_labels: {grid: six, incident: one, factor: "3", severity: critical}
            exp_annotations:
              summary: The incident in six has grown to 3 times its first size
              description: "An incident was open when a worker last answered for six."
              runbook: docs/runbook.md#gridsightincidentgrew

  - name: an incomplete state
    interval: 1m
    input_series:
      - {series: 'gridsight_state_complete{grid="six", instance="a"}', values: '1 0 stale _ 1'}
    alert_rule_test:
      - {alertname: GridsightStateIncomplete, eval_time: 0m, exp_alerts: []}
      - {alertname: GridsightStateIncomplete, eval_time: 4m, exp_alerts: []}
      - alertname: GridsightStateIncomplete
        eval_time: 3m
        exp_alerts:
          - exp_labels: {grid: six, severity: critical}
            exp_annotations:
              summary: The verdict on six may be wrong
              description: "Input was lost, or is waiting unread. The doubt beside this alert says which."
              runbook: docs/runbook.md#gridsightstateincomplete

  - name: the reactive model
    interval: 1m
    input_series:
      - {series: 'gridsight_reactive_unobservable_buses{grid="six", instance="a"}', values: '0 3 0 3 3 3 0'}
    alert_rule_test:
      - {alertname: GridsightVoltageUnobservable, eval_time: 1m, exp_alerts: []}
      - {alertname: GridsightVoltageUnobservable, eval_time: 6m, exp_alerts: []}
      - alertname: GridsightVoltageUnobservable
        eval_time: 5m
        exp_alerts:
          - exp_labels: {grid: six, severity: warning}
            exp_annotations:
              summary: The reactive model of six is not observable
              description: "Buses whose island holds no usable voltage: 3."
              runbook: docs/runbook.md#gridsightvoltageunobservable

  - name: a lasting rise in critical points warns, but not a dip and its end, or a small rise
    interval: 1m
    input_series:
      - {series: 'gridsight_critical_points{grid="six", instance="a"}', values: '100x60 50x5 100x20 105x20 120x20'}
    alert_rule_test:
      - {alertname: GridsightCriticalPointsRising, eval_time: 85m, exp_alerts: []}
      - {alertname: GridsightCriticalPointsRising, eval_time: 108m, exp_alerts: []}
      - {alertname: GridsightCriticalPointsRising, eval_time: 115m, exp_alerts: []}
      - alertname: GridsightCriticalPointsRising
        eval_time: 125m
        exp_alerts:
          - exp_labels: {grid: six, severity: warning}
            exp_annotations:
              summary: six has lost redundancy
              description: "Critical points have risen to 120. Losing any one of them loses observability."
              runbook: docs/runbook.md#gridsightcriticalpointsrising

  - name: a silent area
    interval: 1m
    input_series:
      - {series: 'gridsight_federation_silent_areas{grid="six", instance="a"}', values: '0 1 1 1 0'}
    alert_rule_test:
      - {alertname: GridsightAreaSilent, eval_time: 0m, exp_alerts: []}
      - {alertname: GridsightAreaSilent, eval_time: 4m, exp_alerts: []}
      - alertname: GridsightAreaSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {grid: six, severity: warning}
            exp_annotations:
              summary: six does not hear from all its areas
              description: "Silent areas: 1."
              runbook: docs/runbook.md#gridsightareasilent

  - name: a tie in conflict
    interval: 1m
    input_series:
      - {series: 'gridsight_federation_tie_conflicts{grid="six", instance="a"}', values: '0 1 0 2 2 2'}
    alert_rule_test:
      - {alertname: GridsightTieConflict, eval_time: 1m, exp_alerts: []}
      - {alertname: GridsightTieConflict, eval_time: 2m, exp_alerts: []}
      - alertname: GridsightTieConflict
        eval_time: 5m
        exp_alerts:
          - exp_labels: {grid: six, severity: warning}
            exp_annotations:
              summary: six and a neighbour disagree about a tie line
              description: "Ties in conflict: 2."
              runbook: docs/runbook.md#gridsighttieconflict

  - name: a takeover is quiet, but a standby that does not take over pages, and so do dead workers
    interval: 1m
    input_series:
      - {series: 'gridsight_grid_owned{grid="six", instance="a"}', values: '1 1 stale'}
      - {series: 'gridsight_grid_owned{grid="six", instance="b"}', values: '0 0 0 1 1 0 0 0 1 stale'}
    alert_rule_test:
      - {alertname: GridsightGridUnowned, eval_time: 1m, exp_alerts: []}
      - {alertname: GridsightGridUnowned, eval_time: 2m, exp_alerts: []}
      - {alertname: GridsightGridUnowned, eval_time: 4m, exp_alerts: []}
      - {alertname: GridsightGridUnowned, eval_time: 8m, exp_alerts: []}
      - alertname: GridsightGridUnowned
        eval_time: 7m
        exp_alerts:
          - exp_labels: {grid: six, severity: critical}
            exp_annotations:
              summary: Nothing is watching six
              description: "No worker owns it and has caught up, so a loss would go unnoticed."
              runbook: docs/runbook.md#gridsightgridunowned
      - alertname: GridsightGridUnowned
        eval_time: 30m
        exp_alerts:
          - exp_labels: {grid: six, severity: critical}
            exp_annotations:
              summary: Nothing is watching six
              description: "No worker owns it and has caught up, so a loss would go unnoticed."
              runbook: docs/runbook.md#gridsightgridunowned

  - name: no worker was ever reached
    interval: 1m
    input_series:
      - {series: 'gridsight_grid_owned{grid="six", instance="a"}', values: '_x5 0 0'}
    alert_rule_test:
      - {alertname: GridsightDown, eval_time: 1m, exp_alerts: []}
      - {alertname: GridsightDown, eval_time: 6m, exp_alerts: []}
      - alertname: GridsightDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Prometheus reaches no Gridsight worker
              description: "No grid is being watched, or the scrape targets are wrong."
              runbook: docs/runbook.md#gridsightdown

  - name: a burst is no lag, but a backlog is
    interval: 1m
    input_series:
      - {series: 'gridsight_consumer_lag_records{instance="a", topic="measurements"}', values: '0 50000 0 9000x5'}
      - {series: 'gridsight_consumer_lag_records{instance="a", topic="topology"}', values: '0x2 3000x5'}
    alert_rule_test:
      - {alertname: GridsightConsumerLag, eval_time: 1m, exp_alerts: []}
      - {alertname: GridsightConsumerLag, eval_time: 2m, exp_alerts: []}
      - alertname: GridsightConsumerLag
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a is behind its events
              description: "12k records are waiting, so its verdicts are late."
              runbook: docs/runbook.md#gridsightconsumerlag

  - name: a finding that lasts warns, through a takeover, until it clears
    interval: 1m
    input_series:
      - {series: 'gridsight_findings{grid="six",kind="frozen"}', values: '0 1 1 0 2x8 stale _ _ 2 0x5'}
      - {series: 'gridsight_top_finding_suspects{grid="six",rank="02",kind="frozen",summary="P2 is still."}', values: '_x4 1x8 stale'}
      - {series: 'gridsight_top_finding_suspects{grid="six",rank="01",kind="frozen",summary="P1 is still."}', values: '_x4 1x8 stale'}
    alert_rule_test:
      - {alertname: GridsightFinding, eval_time: 7m, exp_alerts: []}
      - {alertname: GridsightFinding, eval_time: 19m, exp_alerts: []}
      - alertname: GridsightFinding
        eval_time: 11m
        exp_alerts:
          - exp_labels: {grid: six, kind: frozen, severity: warning}
            exp_annotations:
              summary: "Readings of six cannot all be right: frozen"
              description: "Findings of this kind: 2. P1 is still."
              runbook: docs/runbook.md#gridsightfinding
      - alertname: GridsightFinding
        eval_time: 15m
        exp_alerts:
          - exp_labels: {grid: six, kind: frozen, severity: warning}
            exp_annotations:
              summary: "Readings of six cannot all be right: frozen"
              description: "Findings of this kind: 2."
              runbook: docs/runbook.md#gridsightfinding

  - name: history that cannot be written warns if that lasts
    interval: 1m
    input_series:
      - {series: 'gridsight_history_failing{grid="six"}', values: '0 1 0 1x8 0'}
    alert_rule_test:
      - {alertname: GridsightHistoryFailing, eval_time: 6m, exp_alerts: []}
      - {alertname: GridsightHistoryFailing, eval_time: 12m, exp_alerts: []}
      - alertname: GridsightHistoryFailing
        eval_time: 9m
        exp_alerts:
          - exp_labels: {grid: six, severity: warning}
            exp_annotations:
              summary: The history of six is not being kept
              description: The verdict and the alerts go on, but this time may become a gap.
              runbook: docs/runbook.md#gridsighthistoryfailing

  - name: a stray reject is quiet, and a steady trickle warns until it ends
    interval: 1m
    input_series:
      - {series: 'gridsight_rejected_total{instance="a"}', values: '0x5 1x13 1+1x20 21x20'}
    alert_rule_test:
      - {alertname: GridsightRejectsRising, eval_time: 15m, exp_alerts: []}
      - {alertname: GridsightRejectsRising, eval_time: 55m, exp_alerts: []}
      - alertname: GridsightRejectsRising
        eval_time: 38m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a is rejecting events
              description: "A rejected event is not applied, so the verdict may miss a real change."
              runbook: docs/runbook.md#gridsightrejectsrising

  - name: a link that reconnects is quiet, and one that stays down warns once
    interval: 1m
    input_series:
      - {series: 'gridsight_bridge_link_up{link="north"}', values: '1 0 1 1 0x9 1x9'}
      - {series: 'gridsight_bridge_stations_lost{link="north"}', values: '0 9 0 0 9x9 2x9'}
    alert_rule_test:
      - {alertname: GridsightBridgeLinkLost, eval_time: 1m, exp_alerts: []}
      - {alertname: GridsightBridgeLinkLost, eval_time: 15m, exp_alerts: []}
      - {alertname: GridsightBridgeStationLost, eval_time: 12m, exp_alerts: []}
      - alertname: GridsightBridgeLinkLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {link: north, severity: warning}
            exp_annotations:
              summary: The bridge has lost its link north
              description: "Its points are stale and its positions unknown, unless another link has them."
              runbook: docs/runbook.md#gridsightbridgelinklost
      - alertname: GridsightBridgeStationLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: {link: north, severity: warning}
            exp_annotations:
              summary: Stations behind the link north do not answer
              description: "Stations that are silent or refuse interrogation: 2."
              runbook: docs/runbook.md#gridsightbridgestationlost

  - name: a bridge pages when it loses Kafka, and when it vanishes
    interval: 1m
    input_series:
      - {series: 'gridsight_bridge_kafka_up{instance="b"}', values: '1 1 0x3 1x3 stale'}
    alert_rule_test:
      - {alertname: GridsightBridgeDown, eval_time: 1m, exp_alerts: []}
      - {alertname: GridsightBridgeDown, eval_time: 8m, exp_alerts: []}
      - alertname: GridsightBridgeDown
        eval_time: 4m
        exp_alerts: &bridge_down
          - exp_labels: {instance: b, severity: critical}
            exp_annotations:
              summary: The bridge at b is down or cannot reach Kafka
              description: "Changes on its links do not reach the service, which may still trust them."
              runbook: docs/runbook.md#gridsightbridgedown
      - {alertname: GridsightBridgeDown, eval_time: 30m, exp_alerts: *bridge_down}
