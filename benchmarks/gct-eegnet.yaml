format: 1
name: gct-eegnet
title: GCT-EEGNet (Alshehri and Hussain 2024)
paper: gct-eegnet
headline: {table: "4", condition: 32 channels; 1 s, method: gct-eegnet, dataset: eegmmidb}
main_tables: ["2", "3", "4"]

# DEAP's 32. UCI has no AF3, AF4, PO3 or PO4, and gives its nearest.
channels:
  eegmmidb: [Fp1, AF3, F3, F7, FC5, FC1, C3, T7, CP5, CP1, P3, P7, PO3, O1, Oz, Pz,
             Fp2, AF4, Fz, F4, F8, FC6, FC2, Cz, C4, T8, CP6, CP2, P4, P8, PO4, O2]
  uci-eeg: [Fp1, AF1, F3, F7, FC5, FC1, C3, T7, CP5, CP1, P3, P7, PO1, O1, Oz, Pz,
            Fp2, AF2, Fz, F4, F8, FC6, FC2, Cz, C4, T8, CP6, CP2, P4, P8, PO2, O2]

# Table 2 is a chain from EEGNet to GCT-EEGNet. Each step lists what still differs from its end.
methods:
  tangent-space: &hum {remove_mains: false}
  band-power: *hum
  gct-eegnet/global-pool: &global-pool {gate: null}
  gct-eegnet/gelu: &gelu {<<: *global-pool, global_pool: false}
  gct-eegnet/max-pool: {<<: *gelu, pooling: max}
  gct-eegnet/relu: {<<: *gelu, activation: relu}
  gct-eegnet/silu: {<<: *gelu, activation: silu}
  gct-eegnet/kernels-64-128: &elu {<<: *gelu, activation: elu}
  gct-eegnet/kernels-32-64: {<<: *elu, kernels: 32, features: 64}
  gct-eegnet/bands-adamw-8-16: &small {<<: *elu, kernels: 8, features: 16}
  gct-eegnet/bands-adam-8-16: &adam {<<: *small, optimizer: adam, weight_decay: 0}
  gct-eegnet/raw-adamw-8-16: {<<: *small, wavelet_bands: null}
  gct-eegnet/raw-adam-8-16: {<<: *adam, wavelet_bands: null}
  gct-eegnet/squeeze-excite: {gate: squeeze-excite}
  gct-eegnet/dropout-0.25: {dropout: 0.25}
  gct-eegnet/no-dropout: {dropout: 0}
  gct-eegnet/gamma: {wavelet_bands: [gamma]}

tables:
  - name: "2"
    title: from EEGNet to GCT-EEGNet, one change at a time
    methods: [gct-eegnet/raw-adam-8-16, gct-eegnet/raw-adamw-8-16, gct-eegnet/bands-adam-8-16,
              gct-eegnet/bands-adamw-8-16, gct-eegnet/kernels-32-64, gct-eegnet/kernels-64-128,
              gct-eegnet/relu, gct-eegnet/silu, gct-eegnet/gelu, gct-eegnet/max-pool,
              gct-eegnet/global-pool, gct-eegnet/squeeze-excite, gct-eegnet,
              gct-eegnet/dropout-0.25, gct-eegnet/no-dropout, tangent-space, band-power]
    datasets: &all [deap, eegmmidb, uci-eeg, combined]
    settings: {overlap: 0, validation: random}
    conditions:
      - name: validation on training people
        protocol: unseen-people
        settings: {folds: 10, random_probes: 40, score_on: validation}
        by_profile: &fewer-folds {cpu: {folds: 2}}
        strict: {condition: unseen people by run}
      - name: unseen people by run
        datasets: &by-run [deap, eegmmidb, uci-eeg]
        protocol: unseen-people
        settings: {folds: 10, gallery: windows}
        by_profile: *fewer-folds

  - name: "3"
    title: across states, and among unseen people
    methods: &compared [gct-eegnet, tangent-space, band-power]
    datasets: *all
    protocol: other-state
    settings: &matching {overlap: 0, validation: random, gallery: windows, similarity: cosine}
    conditions:
      - &deap
        name: LL+HH>LH+HL
        datasets: [deap]
        settings: {train_states: [LL, HH], test_states: [LH, HL]}
        strict: {}
      - {<<: *deap, name: LL+HL>LH+HH, settings: {train_states: [LL, HL], test_states: [LH, HH]}}
      - {<<: *deap, name: LL+LH>HL+HH, settings: {train_states: [LL, LH], test_states: [HL, HH]}}
      - {<<: *deap, name: HH+HL>LL+LH, settings: {train_states: [HH, HL], test_states: [LL, LH]}}
      - {<<: *deap, name: HH+LH>LL+HL, settings: {train_states: [HH, LH], test_states: [LL, HL]}}
      - {<<: *deap, name: LH+HL>LL+HH, settings: {train_states: [LH, HL], test_states: [LL, HH]}}
      - name: EO+EC>PHY+IMA
        datasets: [eegmmidb]
        settings: {train_states: [EO, EC], test_states: [PHY, IMA]}
        strict: {}
      - name: PHY+IMA>EO+EC
        datasets: [eegmmidb]
        settings: {train_states: [PHY, IMA], test_states: [EO, EC]}
        strict: {}
      - name: alcoholic>control
        datasets: [uci-eeg]
        protocol: unseen-people
        settings: {train_group: alcoholic, test_group: control, random_probes: 40}
      - name: control>alcoholic
        datasets: [uci-eeg]
        protocol: unseen-people
        settings: {train_group: control, test_group: alcoholic, random_probes: 40}
      - &unseen
        name: all states
        protocol: unseen-people
        settings: &folds {folds: 10, random_probes: 40}
        by_profile: *fewer-folds
        strict: {table: "3", condition: all states by run}
      # The strict counterpart, from the same fit: enrol from one recording, probe with another.
      # A person of UCI has one, whose first trials enrol and whose last probe.
      - <<: *unseen
        name: all states by run
        datasets: *by-run
        settings: {folds: 10}

  - name: "4"
    title: results and sizes
    methods: *compared
    datasets: *all
    settings: *matching
    conditions:
      - {<<: *unseen, name: 32 channels; 1 s}

  # The paper draws its figures for `combined`, which needs DEAP. eegmmidb is open to everybody.
  - &figure
    name: figures 4 and 5
    title: CMC and DET for three similarities
    methods: [gct-eegnet]
    datasets: [combined, eegmmidb]
    settings: *matching
    figures: [curves]
    conditions:
      - {<<: *unseen, name: cosine}
      - {<<: *unseen, name: euclidean, settings: {<<: *folds, similarity: euclidean}}
      - {<<: *unseen, name: manhattan, settings: {<<: *folds, similarity: manhattan}}

  - <<: *figure
    name: open set
    title: with the answer "nobody", and thresholds for 1% false matches, fixed on other people
    methods: *compared
    figures: []
    conditions:
      - {<<: *unseen, name: cosine, settings: &open {<<: *folds, open_set: 1, fmr: 1}}
      - {<<: *unseen, name: euclidean, settings: {<<: *open, similarity: euclidean}}
      - {<<: *unseen, name: manhattan, settings: {<<: *open, similarity: manhattan}}

  - <<: *figure
    name: figures 6 and 9
    title: gate weights and SHAP values by band, and t-SNE of unseen people
    figures: [band-weights, tsne]
    conditions: [*unseen]

  - <<: *figure
    name: figures 7 and 8
    title: sets of five channels, with all bands and with gamma alone
    methods: [gct-eegnet, gct-eegnet/gamma]
    figures: [bars, drop]
    conditions:
      - {<<: *unseen, name: 32 channels}
      - {<<: *unseen, name: frontal, channels: [F7, F3, Fz, F4, F8]}
      - {<<: *unseen, name: central-parietal, channels: [C3, Cz, C4, P3, P4]}
      - {<<: *unseen, name: temporal, channels: [T7, T8, Cz, P7, P8]}
      - {<<: *unseen, name: occipital-parietal, channels: [O1, O2, P3, Pz, P4]}
      - {<<: *unseen, name: frontal-parietal, channels: [Fz, F3, F4, P3, P4]}
