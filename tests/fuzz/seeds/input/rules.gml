graph [
  node [ id 0 labels "t" labels "u" domain "n" power "40 W" risks 0.3 ]
  node [ id 1 labels "['t', 'v']" power_w 5 ]
  edge [ source 0 target 1 risks "d, e" cost 3 best_effort_frame "300B" power 2 ]
]
