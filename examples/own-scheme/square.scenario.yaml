description: A scheme of our own against ECMP, where one of two equal paths is thin.
topology: links.csv
demands: demands.csv
schemes:
  - ecmp
  - {name: by capacity, function: "my_schemes:by_capacity"}
phases:
  - {name: peak, seconds: 3, traffic: base}
