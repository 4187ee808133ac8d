description: What eight schemes drop on the Atlanta network as the load rises, with all links up and after each link's failure.
topologies: [sndlib/atlanta]
margins: [1.5]
loads: [0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2]
failures: links
schemes:
  - ecmp
  - ecmp-resilient
  - {name: coyote-resilient repaired, scheme: coyote-resilient, on_failure: precomputed}
  - oblivious
  - smore
  - {name: smore re-solved, scheme: smore, on_failure: precomputed}
  - ffc
  - teavar
