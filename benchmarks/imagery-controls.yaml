format: 1
name: imagery-controls
title: "Controls of imagery: is it the eyes?"
task: imagery
open: true
main_tables: []

# The imagery ladder's, so that the column `motor` is its cell.
network_budgets:
  paper: {steps: 10000, epochs: 500, patience: 100}

tables:
  - name: new-person
    title: Parts of the signal, under new-person
    protocol: new-person
    # A glance to the left and one to the right differ in sign, and so not in their covariance.
    methods: [waveform-lda, tangent-space, eegnet]
    datasets: [eegmmidb]
    figures: [controls]
    conditions:
      - name: motor
      - {name: whole-signal, settings: {signal: all}}
      - {name: eyes, settings: {control: eyes}}
      - {name: slow, settings: {control: slow}}
      - {name: before-cue, settings: {control: before-cue}}
