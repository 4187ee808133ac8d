description: Every scheme, fitted on the first half of measured weeks and scored on the second. --data names the folder of its files.
topologies:
  - name: Abilene
    file: abilene-links.csv
    demands: [{name: 2004-03-01 to 14, file: abilene-20040301-20040314-mbps.csv.gz, unit: Mbit/s, fit: 0.5}]
  - name: GEANT
    file: geant-links.csv
    demands: [{name: 2005-08-24 to 31, file: geant-20050824-20050831-mbps.csv.gz, unit: Mbit/s, fit: 0.5}]
failures: true
loads: [0.8, 1, 1.2]
schemes:
  - ecmp
  - ecmp-tuned
  - ecmp-resilient
  - base
  - coyote
  - coyote-plus
  - coyote-fit
  - {name: coyote-fit daily, scheme: coyote-fit, every: 1d, window: 3d}
  - {name: coyote-fit repaired, scheme: coyote-fit, on_failure: precomputed}
  - coyote-resilient
  - {name: coyote-resilient repaired, scheme: coyote-resilient, on_failure: precomputed}
  - ksp
  - raecke
  - oblivious
  - cope
  - two-segment
  - ffc
  - teavar
  - predicted
  - {name: predicted re-solved, scheme: predicted, on_failure: precomputed}
  - smore
  - {name: smore re-solved, scheme: smore, on_failure: precomputed}
  - hedged
