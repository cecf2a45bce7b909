apiVersion: v2
name: consentgate
description: Several Consentgate nodes on PostgreSQL, each with a disk for its trail
version: 0.1.0
# The pause before a node stops is Kubernetes' own, since the image has no shell.
kubeVersion: ">=1.30.0-0"
