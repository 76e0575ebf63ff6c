format: 1
name: ladder
title: "The ladder: who is this?"
open: true
seeds: 3

# The classifier's settings give CLT's linear stage as many steps.
network_budgets:
  paper: {steps: 10000, epochs: 500, patience: 20, classifier_epochs: 1, classifier_least_steps: 10000}

# These are made for epochs that an event aligns. docs/papers/gc-vase.md says why windows need more.
methods:
  cslp-ae: &steady {highpass: 8, norm: layer, mean_token: true, depth: 1}
  gc-vase: {<<: *steady, norm: batch}
  slp-ae: *steady
  c-ae: *steady
  ae: *steady
  cnn: *steady
  gc-vase/untrained: {epochs: 0}
  cslp-ae/untrained: {epochs: 0}
  signet/pretrained: {pretrained: alone}

tables:
  - name: ladder
    figures: [ladder]
    conditions:
      - protocol: random-windows
      - protocol: later-time
      - protocol: other-run
      - protocol: other-state
      - protocol: other-day
      - protocol: unseen-people
      - {protocol: other-dataset, on_request: true}
