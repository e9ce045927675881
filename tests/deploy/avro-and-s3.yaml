# On top of everything.yaml: records from a schema registry, and files in S3 in place of volumes.
pods: {serviceAccountName: optics}
bridge:
  timeField: time
  offset: -30
  signedBits: 16
  schemaRegistry: {url: "https://registry.invalid", credentialsSecret: registry-user, caSecret: registry-ca}
incidents: {inventory: "", inventoryFile: "s3://optics/plant.csv", inventoryLine: [Device, Name], inventoryEncoding: cp1251}
s3: {endpoint: "https://s3.invalid", region: eu-west-1, credentialsSecret: s3-user}
calibration: {args: [-o, "s3://optics/profile.json"]}
backtest: {archiveClaim: "", sources: ["s3://optics/topics/optics"], args: [--report, "s3://optics/report.html"]}
