global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # List every worker, the standbys too, and not a load balancer in front of them.
  # List each bridge here as well, by its `http` address.
  - job_name: gridsight
    static_configs:
      - targets: ["gridsight:8650"]
