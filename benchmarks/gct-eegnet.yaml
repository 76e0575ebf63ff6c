format: 1
name: gct-eegnet
title: GCT-EEGNet (Alshehri and Hussain 2024)
paper: gct-eegnet

tables:
  - name: "3"
    title: across states, and among unseen people
    methods: [gct-eegnet, tangent-space, band-power]
    datasets: [eegmmidb]
    channels: [Fp1, AF3, F3, F7, FC5, FC1, C3, T7, CP5, CP1, P3, P7, PO3, O1, Oz, Pz,
               Fp2, AF4, Fz, F4, F8, FC6, FC2, Cz, C4, T8, CP6, CP2, P4, P8, PO4, O2]
    protocol: other-state
    settings: {overlap: 0, validation: random, gallery: windows, similarity: cosine}
    conditions:
      - name: EO+EC>PHY+IMA
        settings: {train_states: [EO, EC], test_states: [PHY, IMA]}
      - name: PHY+IMA>EO+EC
        settings: {train_states: [PHY, IMA], test_states: [EO, EC]}
      - name: all states
        protocol: unseen-people
        settings: {folds: 10, random_probes: 40}
        by_profile: {cpu: {folds: 2}}
