format: 1
name: calibration
title: "Calibration: how many trials must a new person give?"
task: imagery
open: true
main_tables: []

# The imagery ladder's, so that the two share their fits.
network_budgets:
  paper: {steps: 10000, epochs: 500, patience: 100}

methods:
  # Chosen on people 1-40 of eegmmidb: it takes a firm penalty to carry over to a new person.
  tangent-space: {inverse_penalty: 0.001}
  eegnet/adapted: {adapt: true}

tables:
  - name: calibration
    title: Calibration trials of a new person
    methods: [csp-lda, tangent-space, eegnet/adapted]
    datasets: [bci-iv-2a, bci-iv-2b, eegmmidb]
    figures: [sweep]
    # Every point is scored on the trials after the first 20.
    settings: {untested_trials: 20}
    sweep: {calibration_trials: [0, 2, 5, 10, 15, 20]}
    conditions:
      - protocol: new-person-calibrated
