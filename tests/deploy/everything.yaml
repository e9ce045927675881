# Every optional part of the chart, switched on.
image: {repository: example.invalid/npfocus, tag: "1.0", pullSecrets: [registry]}
appId: app_East
kafka:
  brokers: kafka-0.invalid:9093,kafka-1.invalid:9093
  tls: {caSecret: cluster-ca, clientSecret: client}
  sasl: {mechanism: SCRAM-SHA-512, username: npfocus, passwordSecret: kafka-user}
topics: {readings: app.Readings, alerts: app_alerts, partitions: 3, replicas: 1}
settings: {MAX_LINES: 1000000, CHECKPOINT_SECONDS: 0.5, DARK_LEVEL: "45"}
rules: |
  [[lines]]
  match = "core/*"
  critical_db = 1.5
worker:
  persistence: {storageClass: fast}
pods:
  annotations: {example.invalid/owner: optics}
  labels: {team: optics}
  nodeSelector: {kubernetes.io/os: linux}
  tolerations: [{key: dedicated, operator: Exists}]
  affinity:
    nodeAffinity:
      preferredDuringSchedulingIgnoredDuringExecution:
        - {weight: 1, preference: {matchExpressions: [{key: disk, operator: In, values: [ssd]}]}}
  priorityClassName: monitoring
bridge:
  enabled: true
  sourceTopic: app-telegraf
  lineTags: [source, ifName]
  valueField: rx_dbm
  measurement: optics
  rxPower: true
  scale: 0.01
  darkValues: [0, -2147483648, no link]
  statusField: admin_status
  offValues: [2, "down, by order"]
  limitField: rx_low_alarm
forwarders:
  alertmanager: {enabled: true, url: "http://alertmanager.invalid:9093"}
  webhook: {enabled: true, url: "https://pager.invalid/hook", authorizationSecret: pager}
incidents:
  enabled: true
  webhookUrl: https://pager.invalid/incidents
  authorizationSecret: incident-pager
  waitSeconds: 0.5
  labels: {namespace: noc}
  subscribers: ["*/onu*", "cpe-[0-9]*"]
  page: {silenceUrl: https://alertmanager.invalid/}
  inventory: |
    line_id,cable
    olt-1/0,"C7: {{ north }}"
calibration: {enabled: true, args: [--run-length, "1000"]}
backtest: {enabled: true, archiveClaim: archive, args: [--report, /archive/report.html]}
strimzi:
  enabled: true
  cluster: main
  namespace: kafka
  historyDays: 90
  config:
    readings: {retention.ms: 7776000000, compression.type: zstd}
    alerts: {retention.ms: -1}
    dead-letters: {retention.ms: "86400000"}
serviceMonitor: {enabled: true, lines: true, labels: {release: prometheus}}
prometheusRule: {enabled: true, labels: {release: prometheus}}
dashboard: {enabled: true}
keda: {enabled: true}
networkPolicy:
  enabled: true
  from: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
  egress: [{ports: [{port: 9093}, {port: 443}]}]
