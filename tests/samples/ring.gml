graph [
  label "ring"
  node [ id 0 label "São Paulo" Longitude -46.6 Latitude -23.5 ]
  node [ id 1 label "NO" Longitude 10.7 Latitude 59.9 ]
  node [ id 2 label 007 Longitude -0.1 Latitude 51.5 ]
  edge [ source 0 target 1 LinkSpeedRaw 10000000000.0 ]
  edge [ source 1 target 2 LinkSpeedRaw 1250000000.0 key 0 ]
  edge [ source 1 target 2 LinkSpeedRaw 1250000000.0 key 0 ]
  edge [ source 2 target 0 LinkSpeedRaw 1E+10 ]
]
