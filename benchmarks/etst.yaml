format: 1
name: etst
title: ETST (Du et al. 2022)
paper: etst
seeds: 5

methods:
  etst: {ica: true}

tables:
  - name: "2"
    title: trained at rest, tested during a task
    methods: [etst, tangent-space, band-power]
    datasets: [eegmmidb]
    protocol: other-state
    settings: {train_states: [EO, EC], test_overlap: 0.5}
    conditions:
      - {name: EO+EC>PHY, settings: {test_states: [PHY]}}
      - {name: EO+EC>IMA, settings: {test_states: [IMA]}}
