format: 1
name: ladder
title: "The ladder: who is this?"
open: true
seeds: 3

# A window has no baseline to subtract, as an ERP epoch has, so the filter must remove the drift.
methods:
  gc-vase: &steady {highpass: 1}
  cslp-ae: *steady
  slp-ae: *steady
  c-ae: *steady
  ae: *steady
  cnn: *steady
  gc-vase/untrained: {epochs: 0}
  cslp-ae/untrained: {epochs: 0}

tables:
  - name: ladder
    conditions:
      - protocol: random-windows
      - protocol: later-time
      - protocol: other-run
      - protocol: other-state
      - protocol: other-day
      - protocol: unseen-people
