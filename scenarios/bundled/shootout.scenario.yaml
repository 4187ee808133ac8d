description: Five schemes on Abilene meet a rising surge at Chicago, and then a link fails under it.
topology: topozoo/Abilene
demands: gravity
margin: 2
schemes:
  - ecmp
  - ecmp-tuned
  - {name: coyote-plus, on_failure: precomputed}
  - {name: smore, on_failure: precomputed}
  - oblivious
sender: matrix
# The surge is the gravity matrix with all traffic from and to Chicago doubled. No scheme is told of it.
phases:
  - {name: surge 60%, seconds: 4, load: 0.6, traffic: &surge {file: shootout-surge.csv, unit: Mbit/s}}
  - {name: surge 75%, seconds: 4, load: 0.75, traffic: *surge}
  - {name: surge 90%, seconds: 4, load: 0.9, traffic: *surge}
  - {name: surge 105%, seconds: 4, load: 1.05, traffic: *surge}
  - name: failure
    seconds: 8
    load: 0.9
    traffic: *surge
    events: [{at: 2, link_down: [Atlanta, Indianapolis]}]
