format: 1
name: controls
title: "Controls: is it the brain?"
open: true
main_tables: []

# These two are the ladder's, so that the column `all` is the ladder's cell.
network_budgets:
  paper: {steps: 10000, epochs: 500, patience: 20, classifier_epochs: 1, classifier_least_steps: 10000}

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
  - &controls
    name: other-run
    title: Parts of the signal, under other-run
    protocol: other-run
    methods: [band-power]
    datasets: [eegmmidb]
    figures: [controls]
    conditions:
      - name: all
      - {name: shuffled-labels, settings: {control: shuffled-labels}}
      - {name: mains, settings: {control: mains}}
      - {name: muscle, settings: {control: muscle}}
      - {name: eyes, settings: {control: eyes}}
      - {name: aperiodic, settings: {control: aperiodic}}
      - {name: periodic, settings: {control: periodic}}
  - <<: *controls
    name: random-windows
    title: Parts of the signal, under random-windows
    protocol: random-windows
    on_request: true
  - <<: *controls
    name: later-time
    title: Parts of the signal, under later-time
    protocol: later-time
    on_request: true
  - <<: *controls
    name: other-state
    title: Parts of the signal, under other-state
    protocol: other-state
    on_request: true
  - <<: *controls
    name: other-day
    title: Parts of the signal, under other-day
    protocol: other-day
    on_request: true
  - <<: *controls
    name: unseen-people
    title: Parts of the signal, under unseen-people
    protocol: unseen-people
    on_request: true
  - <<: *controls
    name: other-dataset
    title: Parts of the signal, under other-dataset
    protocol: other-dataset
    on_request: true
