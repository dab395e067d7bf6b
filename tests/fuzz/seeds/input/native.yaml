format: 1
x-fast: &fast {delay: 250µs, rate: 1 Gbit/s}
nodes:
  p: {processing: 0.5ms, agent: "10.0.0.1:7000", address: 198.18.0.1, edges: [eth0]}
  q r:
  s: {}
links:
  - {<<: *fast, between: [p, q r], interfaces: [e1, e2], via: ["fd00::1", ~], line_rate: 10Gbps}
  - {from: q r, to: s, reliability: 99.9%}
candidates: [[p, q r, s]]
flows:
  f: {from: p, to: s, packet: 200B, period: 1ms, deadline: 9ms, avoid: [g], path: [p, q r, s]}
  g: {from: p, to: [s, q r], packet: 1KiB, burst: 2, rate: 2Mbit/s, latency: 8ms, tolerance: 1ms,
      weight: 2.5, priority: 1, late: drop, match: {protocol: udp, dst: 239.0.0.0/8, dscp: EF}}
