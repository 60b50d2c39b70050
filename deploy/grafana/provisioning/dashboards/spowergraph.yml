apiVersion: 1
providers:
  - name: spowergraph
    type: file
    options: {path: /etc/grafana/dashboards}
