apiVersion: 1
providers:
  - name: fluedaq
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
