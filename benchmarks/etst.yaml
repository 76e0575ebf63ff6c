format: 1
name: etst
title: ETST (Du et al. 2022)
paper: etst
seeds: 5
headline: {table: "2", condition: EO+EC>PHY, method: etst, dataset: eegmmidb}
main_tables: ["1", "2", "3", "4", "5", text]

methods:
  # The paper does not remove mains hum.
  tangent-space: &hum {remove_mains: false}
  band-power: *hum
  etst: &paper {<<: *hum, ica: true}
  fuzzy-entropy-svm: *paper
  raw-cnn: *paper
  graph-mahalanobis: *paper
  plv-gcnn: *paper
  lite-transformer: *paper
  ea-transformer: *paper
  etst/no-position: {position: null}
  etst/temporal-position: {position: temporal}
  etst/both-positions: {position: both}
  etst/temporal-only: {position: null, spatial_layers: 0}
  etst/spatial-only: {position: null, temporal_layers: 0}

tables:
  - name: "1"
    title: within each state
    methods: &compared [fuzzy-entropy-svm, raw-cnn, graph-mahalanobis, plv-gcnn, lite-transformer,
                        ea-transformer, etst, tangent-space, band-power]
    datasets: [eegmmidb]
    protocol: random-windows
    settings: {test_overlap: 0.5}
    # The paper's split, then the strict ones. There is only one run of EO and of EC.
    conditions:
      - {name: EO, settings: {states: [EO]}, strict: {condition: EO by time}}
      - {name: EC, settings: {states: [EC]}, strict: {condition: EC by time}}
      - {name: PHY, settings: {states: [PHY]}, strict: {condition: PHY by run}}
      - {name: IMA, settings: {states: [IMA]}, strict: {condition: IMA by run}}
      - {name: EO by time, protocol: later-time, settings: {states: [EO]}}
      - {name: EC by time, protocol: later-time, settings: {states: [EC]}}
      - {name: PHY by time, protocol: later-time, settings: {states: [PHY]}}
      - {name: IMA by time, protocol: later-time, settings: {states: [IMA]}}
      - {name: PHY by run, protocol: other-run, settings: {states: [PHY]}}
      - {name: IMA by run, protocol: other-run, settings: {states: [IMA]}}

  - &rest-to-task
    name: "2"
    title: trained at rest, tested during a task
    methods: *compared
    datasets: [eegmmidb]
    protocol: other-state
    settings: {train_states: [EO, EC], test_overlap: 0.5}
    conditions:
      - {name: EO+EC>PHY, settings: {test_states: [PHY]}, strict: {}}
      - {name: EO+EC>IMA, settings: {test_states: [IMA]}, strict: {}}

  - name: "3"
    title: all states mixed
    methods: *compared
    datasets: [eegmmidb]
    settings: {test_overlap: 0.5}
    conditions:
      - {name: all states, protocol: random-windows, strict: {condition: all states by run}}
      - {name: all states by time, protocol: later-time}
      - {name: all states by run, protocol: other-run}

  - <<: *rest-to-task
    name: "4"
    title: position encodings
    methods: [etst/no-position, etst/temporal-position, etst, etst/both-positions]

  - <<: *rest-to-task
    name: "5"
    title: the two encoders, without position encoding
    methods: [etst/temporal-only, etst/spatial-only, etst/no-position]

  - &lengths
    name: figure 3
    title: window length and overlap, from rest to task
    methods: [etst]
    datasets: [eegmmidb]
    protocol: other-state
    settings: {train_states: [EO, EC], test_states: [PHY, IMA]}
    figures: [window-length]
    conditions:
      - {name: 1 s; 50%, settings: {window: 1, overlap: 0.5, test_overlap: 0.5}}
      - {name: 2 s; 50%, settings: {window: 2, overlap: 0.5, test_overlap: 0.5}}
      - {name: 3 s; 50%, settings: {window: 3, overlap: 0.5, test_overlap: 0.5}}
      - {name: 4 s; 50%, settings: {window: 4, overlap: 0.5, test_overlap: 0.5}}
      - {name: 5 s; 50%, settings: {window: 5, overlap: 0.5, test_overlap: 0.5}}
      - {name: 1 s; 80%, settings: {window: 1, overlap: 0.8, test_overlap: 0.8}}
      - {name: 2 s; 80%, settings: {window: 2, overlap: 0.8, test_overlap: 0.8}}
      - {name: 3 s; 80%, settings: {window: 3, overlap: 0.8, test_overlap: 0.8}}
      - {name: 4 s; 80%, settings: {window: 4, overlap: 0.8, test_overlap: 0.8}}
      - {name: 5 s; 80%, settings: &longest {window: 5, overlap: 0.8, test_overlap: 0.8}}

  - <<: *lengths
    name: text
    title: the one point of Figure 3 that the paper quotes
    figures: []
    conditions:
      - {name: EO+EC>PHY+IMA; 5 s windows; 80% overlap, settings: *longest, strict: {}}
