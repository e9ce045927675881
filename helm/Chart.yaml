apiVersion: v2
name: npfocus
description: Changepoint alerts for optical lines, on an existing Kafka cluster
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
