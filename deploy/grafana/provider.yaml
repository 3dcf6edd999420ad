apiVersion: 1
providers:
  - { name: streamrecal, type: file, options: { path: /etc/dashboards } }
