apiVersion: v2
name: npfocus
description: Changepoint alerts for optical lines, on an existing Kafka cluster
type: application
# Helm cannot read npfocus.__version__, so a test keeps both of these equal to it.
version: 0.4.0
appVersion: 0.4.0
kubeVersion: ">=1.27.0-0"
