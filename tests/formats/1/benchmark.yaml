format: 1
name: kept
methods:
  band-power: {five_bands: true}
  gct-eegnet: {kernels: 2, features: 2, steps: 5}
tables:
  - name: runs
    methods: [band-power, gct-eegnet]
    datasets: [synthetic]
    conditions:
      - {protocol: other-run, channels: [C3, C4]}
