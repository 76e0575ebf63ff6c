format: 1
name: signet
title: "signet: what does each part add?"
open: true
seeds: 3
main_tables: []
channels:
  eegmat: &headset [F7, F8, T7, T8]
  guinea-bissau: *headset

# The ladder's, for a network that --method adds.
network_budgets:
  paper: {steps: 10000, epochs: 500, patience: 20, classifier_epochs: 1, classifier_least_steps: 10000}

methods:
  signet/pretrained: {pretrained: alone}
  signet/from-scratch: &scratch {pretrained: unused}
  signet/no-network: {<<: *scratch, steps: 0}
  signet/no-virtual-people: {<<: *scratch, virtual_people: 0}
  signet/no-cap-shift: {<<: *scratch, cap_shift: 0}
  signet/no-whitening: {<<: *scratch, whitening: false}
  signet/no-spectra: {<<: *scratch, spectra: false}
  signet/no-cross-spectra: {<<: *scratch, cross_spectra: false}
  signet/no-moments: {<<: *scratch, moments: false}

tables:
  - name: ablation
    methods:
      - signet
      - signet/from-scratch
      - signet/no-network
      - signet/no-virtual-people
      - signet/no-cap-shift
      - signet/no-whitening
      - signet/no-spectra
      - signet/no-cross-spectra
      - signet/no-moments
    datasets: [eegmmidb, bci-iv-2b]
    conditions:
      - protocol: other-day
      - protocol: unseen-people
  - name: pretrained
    title: The pretrained encoder, built without the data set
    methods: [signet, signet/from-scratch, signet/pretrained]
    datasets: [eegmat, guinea-bissau, muse-cueing, muse-sequence]
    conditions:
      - protocol: unseen-people
