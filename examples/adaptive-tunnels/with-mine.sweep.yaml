description: A scheme of your own beside four of the leaderboard, on two of its networks.
topologies:
  - {name: Abilene, file: data/abilene-2004, demands: [{file: data/abilene-2004, fit: 0.5}]}
  - {name: GEANT, file: data/geant-2005, demands: [{file: data/geant-2005, fit: 0.5}]}
failures: true
loads: [0.8, 1, 1.2]
schemes:
  - ecmp
  - coyote-fit
  - smore
  - follow
  - {name: two paths, function: "two_paths:route", every: 1h, window: 1h}
