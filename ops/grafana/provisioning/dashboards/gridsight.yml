apiVersion: 1
providers:
  - name: Gridsight
    type: file
    options:
      path: /etc/grafana/dashboards
