route:
  receiver: operators
  group_by: [alertname, grid]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    - matchers: ['severity="critical"']
      group_wait: 1s
      group_interval: 15s
      repeat_interval: 4h

# Nothing holds back GridsightObservabilityLost.
inhibit_rules:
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
