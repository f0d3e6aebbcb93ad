route:
  receiver: operators
  group_by: [alertname, grid]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    # One notification for each page. To page a crew, copy this route with a matcher such as
    # owner="east crew" and a receiver of its own.
    - matchers: ['alertname="GridsightPocket"']
      group_by: [alertname, grid, pocket, page]
      group_wait: 1s
      group_interval: 15s
      repeat_interval: 4h
    # These wait for a pocket's page, which holds them back.
    - matchers: ['alertname=~"GridsightObservabilityLost|GridsightIncidentGrew"']
      group_interval: 1m
      repeat_interval: 4h
    - matchers: ['severity="critical"']
      group_wait: 1s
      group_interval: 15s
      repeat_interval: 4h

# One loss is one page, and nothing holds back GridsightPocket.
inhibit_rules:
  - source_matchers: ['alertname="GridsightPocket"']
    target_matchers:
      - alertname=~"GridsightObservabilityLost|GridsightIncidentGrew|GridsightNotRestorable"
    equal: [grid]
  - source_matchers: ['alertname="GridsightPocket"', 'cause="feed"']
    target_matchers: ['alertname="GridsightFeedSilent"']
    equal: [grid]
  - source_matchers: ['alertname="GridsightFeedSilent"']
    target_matchers: ['alertname=~"GridsightNotRestorable|GridsightVoltageUnobservable"']
    equal: [grid]
  - source_matchers: ['alertname="GridsightObservabilityLost"']
    target_matchers: ['alertname="GridsightCriticalPointsRising"']
    equal: [grid]
  - source_matchers: ['alertname="GridsightGridUnowned"']
    target_matchers: ['alertname="GridsightDown"']

receivers:
  # Alerts show on Alertmanager's own page, and go no further until you say where.
  - name: operators
    # webhook_configs:
    #   - url: https://pager.example/gridsight
    #     send_resolved: true
