format: 1
name: ladder
title: "The ladder: who is this?"
open: true
seeds: 3

tables:
  - name: ladder
    conditions:
      - protocol: random-windows
      - protocol: later-time
      - protocol: other-run
      - protocol: other-state
      - protocol: other-day
      - protocol: unseen-people
