nodes:
  p: {labels: [t, n], risks: r1, domain: n, power: 40W}
  q: {labels: "t, u"}
hosts:
  h: {at: p, rate: 100Mbit/s, interface: e3, address: 10.0.0.5/24, mac: 02-00-5E-10-00-01}
  i: {at: q, delay: 1us}
links:
  - {between: [p, q], best_effort_frame: 300B, labels: [e], risks: [7], cost: 3, power: 500mW}
flows:
  t: {from: h, to: [i, q], packet: 200B, period: 1ms, deadline: 3ms, paths: [[p, q]],
      match: {ethertype: 0x88b8, dst_mac: 01:0c:cd:01:00:01, vlan: 10, pcp: 4}}
  c: {between: [h, i], packet: 300B, period: 10ms, latency: min, deliver: early, path: [p, q],
      match: {protocol: tcp, dst_port: 502-503}, require: [e], require_nodes: t, exclude: [x],
      max_domains: 2, avoid: [t]}
