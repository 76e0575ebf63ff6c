format: 1
name: clt
title: CLT (Shao, Chang, Gan and Wang)
paper: clt
seeds: 8
headline: {table: "2", condition: EO+EC>PHY, method: clt, dataset: eegmmidb}
main_tables: ["1", "2", "3"]

methods:
  # The paper does not remove mains hum.
  tangent-space: &hum {remove_mains: false}
  band-power: *hum
  clt: {<<: *hum, ica: true}
  fuzzy-entropy-svm: &paper {<<: *hum, ica: true, lowpass: 40, sfreq: 125}
  raw-cnn: *paper
  plv-gcnn: *paper
  aitst: *paper
  clt/no-alignment-loss: {alignment_weight: 0}
  clt/no-contrast-one-state: {contrast: false, one_state: true}
  clt/no-contrast-joint: {contrast: false}
  clt/no-electrode-attention: {electrode_attention: false}
  clt/no-spectral-attention: {spectral_blocks: 0}
  clt/delta: {band: delta}
  clt/theta: {band: theta}
  clt/alpha: {band: alpha}
  clt/beta: {band: beta}
  clt/gamma: {band: gamma}
  clt/100-epochs: {epochs: 100}

tables:
  - &within
    name: "1"
    title: within each state, split in time
    methods: [fuzzy-entropy-svm, raw-cnn, plv-gcnn, aitst, clt, tangent-space, band-power]
    datasets: [eegmmidb, ds004902]
    protocol: later-time
    settings: {gap: 0}
    conditions:
      - &eo
        name: EO
        datasets: [eegmmidb]
        settings: {states: [EO], test_overlap: 0.5}
        strict: {benchmark: ladder, table: ladder, condition: other-run}
      - &ec {<<: *eo, name: EC, settings: {states: [EC], test_overlap: 0.5}}
      - &phy {<<: *eo, name: PHY, settings: {states: [PHY], test_overlap: 0.5}}
      - &ima {<<: *eo, name: IMA, settings: {states: [IMA], test_overlap: 0.5}}
      - &ns-eo
        name: NS-EO
        datasets: [ds004902]
        settings: {states: [NS-EO], overlap: 0}
        strict: {benchmark: ladder, table: ladder, condition: other-day}
      - {<<: *ns-eo, name: NS-EC, settings: {states: [NS-EC], overlap: 0}}
      - {<<: *ns-eo, name: SD-EO, settings: {states: [SD-EO], overlap: 0}}
      - {<<: *ns-eo, name: SD-EC, settings: {states: [SD-EC], overlap: 0}}

  - &across
    name: "2"
    title: across states, and across days
    methods: [fuzzy-entropy-svm, raw-cnn, plv-gcnn, aitst, clt/no-alignment-loss, clt,
              tangent-space, band-power]
    datasets: [eegmmidb, ds004902]
    protocol: other-state
    conditions:
      - &to-phy
        name: EO+EC>PHY
        datasets: [eegmmidb]
        settings: &phy-settings {train_states: [EO, EC], test_states: [PHY], test_overlap: 0.5}
        strict: {}
      - &to-ima
        name: EO+EC>IMA
        datasets: [eegmmidb]
        settings: &ima-settings {train_states: [EO, EC], test_states: [IMA], test_overlap: 0.5}
        strict: {}
      - &to-sd
        name: NS-EO+NS-EC>SD-EO
        datasets: [ds004902]
        settings: {train_states: [NS-EO, NS-EC], test_states: [SD-EO], overlap: 0}
        strict: {}
      - &to-sd-ec
        name: NS-EO+NS-EC>SD-EC
        datasets: [ds004902]
        settings: {train_states: [NS-EO, NS-EC], test_states: [SD-EC], overlap: 0}
        strict: {}

  - <<: *across
    name: 2, other reading
    title: the linear layer is tuned on the first tenth of the test recordings
    methods: [clt]
    settings: {enrol_share: 0.1, adapt: true}
    conditions:
      - {<<: *to-phy, strict: {table: "2"}}
      - {<<: *to-ima, strict: {table: "2"}}
      - {<<: *to-sd, strict: {table: "2"}}
      - {<<: *to-sd-ec, strict: {table: "2"}}

  - <<: *across
    name: "3"
    title: ablations
    methods: [clt/no-contrast-one-state, clt/no-contrast-joint, clt/no-electrode-attention,
              clt/no-spectral-attention, clt]
    conditions: [*to-phy, *to-ima]

  - <<: *within
    name: figure 4
    title: confusion within a state
    methods: [clt, aitst]
    figures: [confusion]
    conditions: [*eo, *ec]

  - <<: *across
    name: figure 5
    title: confusion from rest to task
    methods: [clt, aitst]
    figures: [confusion]
    conditions: [*to-phy, *to-ima]

  - <<: *within
    name: figures 6 to 9, one state
    title: the attention that each electrode receives, with pairs from one state
    methods: [clt]
    figures: [attention]

  - <<: *across
    name: figures 6 to 9, two states
    title: the attention that each electrode receives, with pairs from two states
    methods: [clt]
    figures: [attention]
    conditions:
      - *to-phy
      - name: PHY+IMA>EO
        datasets: [eegmmidb]
        settings: {train_states: [PHY, IMA], test_states: [EO], test_overlap: 0.5}
      - *to-sd
      - name: SD-EO+SD-EC>NS-EO
        datasets: [ds004902]
        settings: {train_states: [SD-EO, SD-EC], test_states: [NS-EO], overlap: 0}

  - <<: *within
    name: figure 10
    title: one band at a time
    methods: [clt/delta, clt/theta, clt/alpha, clt/beta, clt/gamma]
    figures: [bars]
    conditions: [*eo, *ec, *phy, *ima]

  # A window starts every second, which gives each person about 120 at every length.
  - name: figure 11
    title: window length, from rest to task
    methods: [clt/100-epochs]
    datasets: [eegmmidb]
    protocol: other-state
    settings: {train_states: [EO, EC], test_states: [PHY, IMA], test_overlap: 0.5}
    figures: [window-length]
    conditions:
      - {name: 1 s, settings: {window: 1, overlap: 0}}
      - {name: 2 s, settings: {window: 2, overlap: 0.5}}
      - {name: 3 s, settings: {window: 3, overlap: 0.6667}}
      - {name: 4 s, settings: {window: 4, overlap: 0.75}}
      - {name: 5 s, settings: {window: 5, overlap: 0.8}}
