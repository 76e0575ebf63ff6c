format: 1
name: curves
title: "Curves: how much data does it take?"
open: true
main_tables: []

# The ladder's, for a network that --method adds.
network_budgets:
  paper: {steps: 10000, epochs: 500, patience: 20, classifier_epochs: 1, classifier_least_steps: 10000}

methods:
  signet/pretrained: {pretrained: alone}

tables:
  - &curve
    name: probe
    title: Seconds of EEG in a probe
    methods: [signet, tangent-space]
    datasets: [eegmmidb]
    figures: [sweep]
    sweep: {probe_seconds: [1, 2, 4, 8, 16]}
    conditions:
      - protocol: other-day
      - protocol: unseen-people
  - <<: *curve
    name: enrolment
    title: Seconds of EEG to enrol a person from
    sweep: {enrol_seconds: [2, 4, 8, 16, 32]}
  - <<: *curve
    name: gallery
    title: People in the gallery
    sweep: {gallery_size: [2, 4, 8, 16, 32, 64]}
    conditions:
      - protocol: other-day
      # One fit serves every size, so that only the gallery changes along the curve.
      - {protocol: unseen-people, settings: {train_share: 0.2}}
  - <<: *curve
    name: channels
    title: Channels, spread over the head
    sweep: {channel_count: [1, 2, 4, 8, 16, 32]}
