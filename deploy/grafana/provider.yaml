apiVersion: 1
providers:
  - name: fleetlife
    type: file
    options:
      path: /etc/grafana/dashboards
