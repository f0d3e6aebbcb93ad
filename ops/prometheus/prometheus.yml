global:
  scrape_interval: 5s
  evaluation_interval: 5s
  external_labels:
    # Where people open Gridsight. Without it, an alert links to the worker's scrape address.
    gridsight_url: http://127.0.0.1:8650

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
