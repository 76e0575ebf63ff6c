format: 1
name: mcl-swt
title: MCL-SWT (Luo, Mao, Shi, Shi, Wang, Lu and Hei)
task: imagery
paper: mcl-swt
headline:
  table: "2"
  condition: 0-38 Hz; epoch of lowest training loss
  method: mcl-swt
  dataset: bci-iv-2a>bci-iv-2b
main_tables: ["2", "2, references", "3", "4"]

channels:
  bci-iv-2b: &motor [C3, Cz, C4]
  bci-iv-2a>bci-iv-2b: *motor
  bci-iv-2b>bci-iv-2a: *motor

methods:
  # The paper does not remove mains hum.
  mcl-swt: &hum {remove_mains: false}
  swt: *hum
  shallow-convnet: *hum
  deep-convnet: *hum
  eegnet: *hum
  fbcnet: *hum
  atcnet: *hum
  tangent-space: {<<: *hum, highpass: 8, lowpass: 30}
  band-power: {<<: *hum, highpass: 8, lowpass: 30}
  shallow-convnet/mirror: &mirror {mirror: true}
  deep-convnet/mirror: *mirror
  eegnet/mirror: *mirror
  fbcnet/mirror: *mirror
  atcnet/mirror: *mirror
  swt/no-mirror: {mirror: false}
  swt/1-blocks-4-heads: {blocks: 1, heads: 4}
  swt/1-blocks-8-heads: {blocks: 1, heads: 8}
  swt/1-blocks-10-heads: {blocks: 1, heads: 10}
  swt/2-blocks-4-heads: {blocks: 2, heads: 4}
  swt/2-blocks-8-heads: {blocks: 2, heads: 8}
  swt/2-blocks-10-heads: {blocks: 2, heads: 10}
  swt/3-blocks-4-heads: {blocks: 3, heads: 4}
  swt/3-blocks-8-heads: {blocks: 3, heads: 8}
  swt/3-blocks-10-heads: {blocks: 3, heads: 10}

tables:
  - &across
    name: "2"
    title: trained on one data set, tested on the other's people
    methods: [shallow-convnet, deep-convnet, eegnet, fbcnet, atcnet, swt, mcl-swt]
    datasets: [bci-iv-2a>bci-iv-2b, bci-iv-2b>bci-iv-2a]
    protocol: other-dataset
    settings: &trial {signal: all, delay: -0.5, window: 4.48, validation_share: 0}
    conditions:
      - &swept
        name: 0-38 Hz; mean of epochs 401-500
        datasets: [bci-iv-2a>bci-iv-2b]
        method_settings: {highpass: null}
        settings: {<<: &to-2b {train_days: ["1"], test_days: ["4", "5"]}, epoch_rule: late-mean}
        strict: {condition: motor signal; mean of epochs 401-500}
      - name: 0-38 Hz; epoch of lowest training loss
        datasets: [bci-iv-2a>bci-iv-2b]
        method_settings: {highpass: null}
        settings: {<<: *to-2b, epoch_rule: lowest-loss}
        strict: {condition: motor signal; epoch of lowest training loss}
      - name: 0-38 Hz; best test epoch
        datasets: [bci-iv-2a>bci-iv-2b]
        method_settings: {highpass: null}
        settings: {<<: *to-2b, epoch_rule: best-test}
        strict: {condition: motor signal; epoch of lowest training loss}
      - name: 4-38 Hz; mean of epochs 401-500
        datasets: [bci-iv-2a>bci-iv-2b]
        method_settings: {highpass: 4}
        settings: {<<: *to-2b, epoch_rule: late-mean}
        strict: {condition: motor signal; mean of epochs 401-500}
      - &to-2b-headline
        name: 4-38 Hz; epoch of lowest training loss
        datasets: [bci-iv-2a>bci-iv-2b]
        method_settings: {highpass: 4}
        settings: {<<: *to-2b, epoch_rule: lowest-loss}
        strict: {condition: motor signal; epoch of lowest training loss}
      - name: 4-38 Hz; best test epoch
        datasets: [bci-iv-2a>bci-iv-2b]
        method_settings: {highpass: 4}
        settings: {<<: *to-2b, epoch_rule: best-test}
        strict: {condition: motor signal; epoch of lowest training loss}
      - name: 0-38 Hz; mean of epochs 401-500
        datasets: [bci-iv-2b>bci-iv-2a]
        method_settings: {highpass: null}
        settings: {<<: &to-2a {train_days: ["3"], test_days: ["2"]}, epoch_rule: late-mean}
        strict: {condition: motor signal; mean of epochs 401-500}
      - name: 0-38 Hz; epoch of lowest training loss
        datasets: [bci-iv-2b>bci-iv-2a]
        method_settings: {highpass: null}
        settings: {<<: *to-2a, epoch_rule: lowest-loss}
        strict: {condition: motor signal; epoch of lowest training loss}
      - name: 0-38 Hz; best test epoch
        datasets: [bci-iv-2b>bci-iv-2a]
        method_settings: {highpass: null}
        settings: {<<: *to-2a, epoch_rule: best-test}
        strict: {condition: motor signal; epoch of lowest training loss}
      - name: 4-38 Hz; mean of epochs 401-500
        datasets: [bci-iv-2b>bci-iv-2a]
        method_settings: {highpass: 4}
        settings: {<<: *to-2a, epoch_rule: late-mean}
        strict: {condition: motor signal; mean of epochs 401-500}
      - &to-2a-headline
        name: 4-38 Hz; epoch of lowest training loss
        datasets: [bci-iv-2b>bci-iv-2a]
        method_settings: {highpass: 4}
        settings: {<<: *to-2a, epoch_rule: lowest-loss}
        strict: {condition: motor signal; epoch of lowest training loss}
      - name: 4-38 Hz; best test epoch
        datasets: [bci-iv-2b>bci-iv-2a]
        method_settings: {highpass: 4}
        settings: {<<: *to-2a, epoch_rule: best-test}
        strict: {condition: motor signal; epoch of lowest training loss}
      # The ladder's signal: 8-30 Hz, from 0.5 to 4 s after the cue.
      - &swept-strict
        name: motor signal; mean of epochs 401-500
        datasets: [bci-iv-2a>bci-iv-2b]
        settings: {<<: [*to-2b, &limited {signal: motor, delay: 0.5, window: 3.5}], epoch_rule: late-mean}
        strict: {}
      - &to-2b-strict
        name: motor signal; epoch of lowest training loss
        datasets: [bci-iv-2a>bci-iv-2b]
        settings: {<<: [*to-2b, *limited], epoch_rule: lowest-loss}
        strict: {}
      - name: motor signal; mean of epochs 401-500
        datasets: [bci-iv-2b>bci-iv-2a]
        settings: {<<: [*to-2a, *limited], epoch_rule: late-mean}
        strict: {}
      - &to-2a-strict
        name: motor signal; epoch of lowest training loss
        datasets: [bci-iv-2b>bci-iv-2a]
        settings: {<<: [*to-2a, *limited], epoch_rule: lowest-loss}
        strict: {}

  - <<: *across
    name: 2, mirror for all
    title: the paper gives the mirror and its loss to its own network alone
    methods: [shallow-convnet/mirror, deep-convnet/mirror, eegnet/mirror, fbcnet/mirror,
              atcnet/mirror, swt/no-mirror, swt, mcl-swt]
    conditions: [*to-2b-headline, *to-2a-headline, *to-2b-strict, *to-2a-strict]

  - <<: *across
    name: 2, references
    title: the classical methods
    methods: [tangent-space, band-power]
    conditions:
      - {name: 8-30 Hz, datasets: [bci-iv-2a>bci-iv-2b], settings: *to-2b}
      - {name: 8-30 Hz, datasets: [bci-iv-2b>bci-iv-2a], settings: *to-2a}

  - <<: *across
    name: "3"
    title: blocks and heads
    methods: [swt/1-blocks-4-heads, swt/1-blocks-8-heads, swt/1-blocks-10-heads,
              swt/2-blocks-4-heads, swt/2-blocks-8-heads, swt/2-blocks-10-heads,
              swt/3-blocks-4-heads, swt/3-blocks-8-heads, swt/3-blocks-10-heads]
    conditions: [*swept, *swept-strict]

  # Neither number needs training.
  - name: "4"
    title: parameters, and the time to classify one trial on the machine of the run
    methods: [shallow-convnet, deep-convnet, eegnet, fbcnet, atcnet, mcl-swt]
    datasets: [bci-iv-2b]
    protocol: new-person
    settings: {<<: *trial, folds: 2, timed_runs: 1000}
    by_profile: {smoke: {timed_runs: 3}}
    method_settings: {epochs: 0, sfreq: 250}
    metrics: {parameters: parameters, inference_ms: inference_ms}
    conditions:
      - name: ""
