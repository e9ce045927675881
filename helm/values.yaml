# docs/deploying.md walks through these. values.schema.json refuses any key that is not here.

image:
  repository: npfocus
  tag: ""  # The chart's appVersion if empty.
  pullPolicy: IfNotPresent
  pullSecrets: []  # Names of Secrets.

# The consumer group, and the prefix of the workers' own topics. A new one starts every line afresh.
appId: npfocus

kafka:
  brokers: kafka:9092
  tls:
    enabled: false  # Either Secret implies it.
    caSecret: ""  # Certificates to trust, in place of the system's.
    caKey: ca.crt
    clientSecret: ""  # A client certificate and its key, as PEM.
    clientCertKey: tls.crt
    clientKeyKey: tls.key
  sasl:
    mechanism: ""  # PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, or OAUTHBEARER with settings.SASL_TOKEN_URL.
    username: ""
    passwordSecret: ""
    passwordKey: password

topics:
  readings: readings
  alerts: alerts
  # For topics that do not exist yet. The partition count limits the number of busy workers, and cannot be changed.
  partitions: 0  # 0 is the readings topic's count, or 12.
  replicas: 0  # 0 is three, or one a broker if there are fewer.

# Other NPFOCUS_ variables, without the prefix, such as `MAX_DB: 27`. Every container gets them, so that
# the bridge, calibration and backtests judge readings as the workers do.
settings: {}

# The text of a profile, for workers and the backtest: --set-file profile=profile.json
profile: ""
# The text of the rules for each class of line, for workers and both jobs: --set-file rules=rules.toml
rules: ""

# The password without which the workers and the console show no line.
http:
  passwordSecret: ""  # With the keys `username` and `password`. If empty, the chart makes RELEASE-http.
  noPassword: false  # Show lines to anyone who can reach the pods.

worker:
  replicas: 2  # Ignored when KEDA is on.
  persistence:
    enabled: true  # Without a volume, each new pod rebuilds its state from the changelog.
    size: 5Gi
    storageClass: ""  # The cluster's default if empty.
  startupSeconds: 900  # How long a new pod may take before it is restarted.
  terminationGracePeriodSeconds: 60  # Must cover a last checkpoint.
  resources:
    requests: {cpu: 500m, memory: 512Mi}
    limits: {memory: 2Gi}

# For every pod.
pods:
  annotations: {}
  labels: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  serviceAccountName: ""  # An existing one, as for an AWS role.
  # Where the platform assigns ids, as OpenShift does, set the three ids to null.
  securityContext:
    runAsNonRoot: true
    runAsUser: 10001
    runAsGroup: 10001
    fsGroup: 10001
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}

# Turns a collector's topic, or a Prometheus query, into readings. See `npfocus bridge --help`.
bridge:
  enabled: false
  sourceTopic: ""
  prometheus:  # In place of sourceTopic.
    url: ""
    query: ""
    tokenSecret: ""  # Holds a bearer token under the key `token`.
    caSecret: ""  # Holds certificates to trust under the key `ca.crt`.
  lineTags: []
  valueField: ""
  timeField: ""  # For flat records, in place of Telegraf's or gnmic's.
  statusField: ""  # The port's state. A line that is off has no incident.
  offValues: []  # Further states that mean off.
  limitField: ""  # The line's own low alarm level.
  txField: ""  # The far end's transmit power.
  measurement: ""
  rxPower: false  # One of these three is needed if the field's name does not say what the values are.
  noRxPower: false
  milliwatts: false
  scale: ""  # Multiplies raw values: 0.01 if they are in hundredths of a dB.
  offset: 0  # Is added after the scale.
  signedBits: 0  # 16 if raw values are 16-bit two's complement, written without a sign.
  darkValues: []  # Raw numbers or words, before scaling, that mean no light.
  schemaRegistry:
    url: ""
    credentialsSecret: ""  # Holds USER:PASSWORD under the key `credentials`.
    caSecret: ""  # Holds certificates to trust under the key `ca.crt`.
  resources: &small
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}

# Each delivers the alerts topic to one place. An authorizationSecret holds the Authorization header's value
# under the key `authorization`.
forwarders:
  alertmanager:
    enabled: false
    url: ""  # For a cluster, every member's, separated by commas.
    authorizationSecret: ""
    resources: *small
  webhook:
    enabled: false
    url: ""  # The chart keeps it in a Secret.
    urlSecret: ""  # Or a Secret of your own, with the key `url`.
    authorizationSecret: ""
    resources: *small

# Groups the lines' incidents, serves the console, and forwards them to at most one of Alertmanager and a webhook.
incidents:
  enabled: false
  replicas: 1  # One of them sends the pages, and the others stand by.
  alertmanagerUrl: ""  # For a cluster, every member's, separated by commas.
  labels: {}  # Fixed labels for Alertmanager. An AlertmanagerConfig needs its own namespace here.
  webhookUrl: ""  # The chart keeps it in a Secret.
  webhookUrlSecret: ""  # Or a Secret of your own, with the key `url`.
  authorizationSecret: ""
  waitSeconds: 20  # How long to wait for more lines of one fault before notifying.
  subscribers: []  # Globs of customers' terminals, such as "*/onu*". One without light pages nobody.
  inventory: ""  # Its text, up to 1 MB: --set-file incidents.inventory=inventory.csv
  inventoryClaim: ""  # Or an existing PersistentVolumeClaim that holds inventoryFile.
  inventoryFile: inventory.csv  # Or an s3:// address.
  inventoryLine: []  # Its columns that make a line id.
  inventoryEncoding: ""
  page:
    enabled: true  # It is on port 8077 of the Service RELEASE-incidents.
    url: ""  # Where people reach it, for the link in notifications. That of `kubectl port-forward` if empty.
    silenceUrl: ""  # Where people reach Alertmanager, for the link to a new silence. alertmanagerUrl if empty.
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 2Gi}

# For s3:// addresses. Only the pods that are given one get these.
s3:
  endpoint: ""  # Amazon's if empty.
  region: ""
  credentialsSecret: ""  # Holds the keys AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.

# Calibrates on a schedule and publishes the profile, which workers take up without a restart.
calibration:
  enabled: false
  schedule: "0 3 * * 0"
  sources: []  # Paths under /archive, or s3:// or kafka:// addresses. The readings topic if empty.
  args: []  # More options of `npfocus calibrate`.
  archiveClaim: ""  # An existing PersistentVolumeClaim, mounted at /archive.
  resources: &large
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 4Gi}

# Replays readings once, and again whenever an upgrade changes the Job. The summary is in its log.
backtest:
  enabled: false
  sources: []
  args: []  # More options of `npfocus backtest`, such as [--report, /archive/report.html].
  archiveClaim: ""
  resources: *large

# KafkaTopic resources for Strimzi's topic operator. Needs topics.partitions and topics.replicas.
strimzi:
  enabled: false
  cluster: ""
  namespace: ""  # The one that the operator watches. The release's if empty.
  # Kafka settings for any of readings, alerts, dead-letters, history, grouped, changelog, incidents, known-lines,
  # summaries, offsets and profiles. Strimzi undoes every setting that is not given, so the first five get a
  # KafkaTopic only if they have a retention.ms here.
  config: {}
  historyDays: 0  # Gives history this retention, and grouped the longer of this and 400 days.

# The labels are whichever ones your Prometheus or Grafana selects by.
serviceMonitor:
  enabled: false
  interval: 30s
  lines: false  # Also scrape each line's figures from the console. That is up to four series a line.
  linesInterval: 1m
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}

# Scales the workers on lag. Each step moves state, so a fixed count with room to spare is usually better.
keda:
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  # Records a worker. Offsets advance only at checkpoints, so keep this well above what arrives between two.
  lagThreshold: 2000000

networkPolicy:
  enabled: false
  from: []  # NetworkPolicy peers, such as Prometheus, that may reach the pods' HTTP ports.
  egress: []  # Rules for Kafka and the forwarders' destinations. Egress is unrestricted if empty.
