apiVersion: v2
name: mcptt
description: A 3GPP Mission Critical Push To Talk (MCPTT) platform
type: application
version: 0.1.0
appVersion: 0.1.0
# Sidecars that outlive their pod's main container.
kubeVersion: '>=1.29.0-0'
keywords: [mcptt, push-to-talk, sip]
