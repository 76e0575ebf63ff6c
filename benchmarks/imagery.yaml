format: 1
name: imagery
title: "The imagery ladder: left or right hand?"
task: imagery
open: true

# An epoch of one person's trials is only a few steps, so the patience is longer than the ladder's.
network_budgets:
  paper: {steps: 10000, epochs: 500, patience: 100}

methods:
  swt/no-mirror: {mirror: false}

tables:
  - name: imagery
    figures: [ladder]
    datasets: [bci-iv-2a, bci-iv-2b, eegmmidb]
    conditions:
      - {protocol: within-day, on_request: true}
      - protocol: same-day
      - protocol: other-day
      - protocol: new-person
      - protocol: new-person-calibrated
      - protocol: other-dataset
