format: 1
name: gc-vase
title: GC-VASE (Mishra, Samin, Etemad and Hashemi 2025)
paper: gc-vase
seeds: 3
headline: {table: "1", condition: subject from subject latent, method: gc-vase, dataset: erp-core}
main_tables: ["1", "2", "3", "4", text]

channels:
  erp-core: [Fp1, F3, F7, FC3, C3, C5, P3, P7, PO7, PO3, O1, Oz, Pz, CPz, Fp2, Fz, F4, F8, FC4,
             FCz, Cz, C4, C6, P4, P8, PO8, PO4, O2, HEOG, VEOG]
  sleep-edf-20: [Fpz-Cz]

methods:
  # The paper does not remove mains hum.
  tangent-space: &hum {remove_mains: false}
  band-power: *hum
  gc-vase: *hum
  cslp-ae: *hum
  slp-ae: *hum
  c-ae: *hum
  ae: *hum
  cnn: *hum
  labram: *hum
  gc-vase/released-code: {network: conv, depth: 0, variational: false}
  gc-vase/no-gcnn: {edges: false}
  gc-vase/no-contrast: {contrast: false}
  gc-vase/no-split: {split: false, swap: false}
  gc-vase/not-variational: {variational: false}
  gc-vase/adapted: {adapt: true}
  gc-vase/1-graph-layer: {graph_layers: 1}
  gc-vase/2-graph-layers: {graph_layers: 2}
  cslp-ae/2-halvings: {depth: 2}

tables:
  - &erp
    name: "1"
    title: who, and which of 12 classes of event, from each half of the latent
    methods: [cslp-ae, slp-ae, c-ae, ae, gc-vase, gc-vase/released-code, tangent-space, band-power]
    datasets: [erp-core]
    protocol: probed-people
    settings: &epochs
      components: [ERN, LRP, MMN, N2pc, N400, P3]
      test_people: [sub-005, sub-014, sub-015, sub-020, sub-022, sub-023, sub-026, sub-029]
      validation_people: [sub-004, sub-007, sub-027, sub-033]
      trees: 300
    by_profile:
      smoke: {test_people: [sub-003, sub-004], validation_people: null, trees: 2}
    metrics: &metrics {balanced_accuracy: balanced_accuracy, f1: weighted_f1, latent_size: latent_size}
    conditions:
      - &subject {name: subject from subject latent, strict: {condition: subject by recording}}
      - &subject-from-residual
        name: subject from residual latent
        methods: &split [cslp-ae, slp-ae, c-ae, ae, gc-vase, gc-vase/released-code]
        settings: {latent: residual}
        strict: {condition: subject from residual latent by recording}
      - &task
        name: task from residual latent
        methods: *split
        settings: {latent: residual, target: state}
        strict: {condition: task from residual latent by time}
      - &task-from-subject
        name: task from subject latent
        settings: {target: state}
        strict: {condition: task from subject latent by time}
      - &strict {name: subject by recording, settings: {probes: by-recording}}
      - &strict-residual
        name: subject from residual latent by recording
        methods: *split
        settings: {latent: residual, probes: by-recording}
      # A class of event occurs in one recording only.
      - &strict-task
        name: task from residual latent by time
        methods: *split
        settings: {latent: residual, target: state, probes: last-share}
      - &strict-task-from-subject
        name: task from subject latent by time
        settings: {target: state, probes: last-share}

  - <<: *erp
    name: 1, scalp only
    title: without the two eye channels
    methods: [gc-vase]
    conditions:
      - <<: *subject
        channels: &scalp [Fp1, F3, F7, FC3, C3, C5, P3, P7, PO7, PO3, O1, Oz, Pz, CPz, Fp2, Fz, F4,
                          F8, FC4, FCz, Cz, C4, C6, P4, P8, PO8, PO4, O2]
      - {<<: *task, methods: null, channels: *scalp, strict: null}
      - {<<: *strict, channels: *scalp}

  - <<: *erp
    name: "2"
    title: ablations
    methods: [gc-vase, gc-vase/released-code, gc-vase/no-gcnn, gc-vase/no-contrast,
              gc-vase/no-split]
    conditions: [*subject, *strict]

  - <<: *erp
    name: "3"
    title: who, within one paradigm
    methods: [gc-vase, gc-vase/released-code]
    metrics: {balanced_accuracy: balanced_accuracy, closed_set_accuracy: accuracy}
    conditions:
      - {name: N400, settings: {test_components: [N400]}, strict: {condition: N400 by time}}
      - {name: P3, settings: {test_components: [P3]}, strict: {condition: P3 by time}}
      - {name: ERN, settings: {test_components: [ERN]}, strict: {condition: ERN by time}}
      - {name: N2pc, settings: {test_components: [N2pc]}, strict: {condition: N2pc by time}}
      - {name: N170, settings: {test_components: [N170]}, strict: {condition: N170 by time}}
      - {name: MMN, settings: {test_components: [MMN]}, strict: {condition: MMN by time}}
      - name: average
        settings: {test_components: &six [N400, P3, ERN, N2pc, N170, MMN]}
        strict: {condition: average by time}
      - {name: N400 by time, settings: {test_components: [N400], probes: last-share}}
      - {name: P3 by time, settings: {test_components: [P3], probes: last-share}}
      - {name: ERN by time, settings: {test_components: [ERN], probes: last-share}}
      - {name: N2pc by time, settings: {test_components: [N2pc], probes: last-share}}
      - {name: N170 by time, settings: {test_components: [N170], probes: last-share}}
      - {name: MMN by time, settings: {test_components: [MMN], probes: last-share}}
      - {name: average by time, settings: {test_components: *six, probes: last-share}}

  - name: "4"
    title: who, and which stage of sleep
    methods: [cnn, labram, cslp-ae, gc-vase, gc-vase/released-code, band-power]
    datasets: [sleep-edf-20]
    protocol: probed-people
    settings: {window: 30, trees: 300}
    by_profile: {smoke: {trees: 2}}
    method_settings:
      spectrogram: true
      cnn.sfreq: 128
      cslp-ae.sfreq: 128
      gc-vase.sfreq: 128
      cnn.highpass: null
      cslp-ae.highpass: null
      gc-vase.highpass: null
    metrics: *metrics
    conditions:
      - {<<: *subject, strict: {condition: subject by night}}
      - {<<: *subject-from-residual, methods: &both [cslp-ae, gc-vase, gc-vase/released-code]}
      - {<<: *task, methods: *both}
      - *task-from-subject
      - {<<: *strict, name: subject by night}
      - {<<: *strict-residual, methods: *both}
      - {<<: *strict-task, methods: *both}
      - *strict-task-from-subject

  - <<: *erp
    name: text
    title: the adapter, tuned on 70% of the test people's epochs; and no sampling or KL term
    methods: [gc-vase, gc-vase/adapted, gc-vase/not-variational]
    conditions:
      - {<<: *subject, methods: [gc-vase/not-variational]}
      - {<<: *strict, methods: [gc-vase/not-variational]}
      - <<: *subject
        methods: [gc-vase/adapted]
        settings: &held-out {probes: random-share}
        strict: {condition: the last 30% of each recording}
      - {name: a random 30%, methods: &adapter [gc-vase, gc-vase/adapted], settings: *held-out}
      - {name: the last 30% of each recording, methods: *adapter, settings: {probes: last-share}}

  - <<: *erp
    name: text, depth
    title: more graph layers, and more convolutions
    methods: [gc-vase/1-graph-layer, gc-vase/2-graph-layers, gc-vase, gc-vase/released-code,
              cslp-ae/2-halvings, cslp-ae]
    conditions: [{<<: *subject, strict: null}, {<<: *task, methods: null, strict: null}]

  - <<: *erp
    name: figure 2
    title: t-SNE of both latents of the test people
    methods: [gc-vase]
    figures: [latents]
    conditions:
      - {name: a random 30%, settings: *held-out}
