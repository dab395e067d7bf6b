Creator "a test" # and a comment
graph [ directed 1
  node [ id 0 label "K&ouml;ln &#38; A&B" Longitude 6.96 Latitude 50.94 graphics [ x 1.5 ] ]
  node [ id 1 label "None" lon 2.35 lat 48.86 ] node [ id 2 label "None" ]
  edge [ source 0 target 1 LinkSpeed "10" LinkSpeedUnits "G" ]
  edge [ source 1 target 2 dist 12.5 LinkSpeedRaw 1.0E9 ] edge [ source 2 target 2 ]
]
