format: 1
nodes:
  plc: {processing: 300us, agent: "192.0.2.11:7471", address: "198.18.0.1", edges: [eth4]}
  "Süd": {processing: 200us, agent: "unix:/run/glbf/agent.sock"}
  "north: 2": {processing: 200us}
  robot: {processing: 400us, address: "2001:db8::4"}
  spare: {processing: 100us}
links:
  - {between: [plc, "Süd"], delay: 1ms, rate: 100Mbit/s, interfaces: [eth1, eth2], line_rate: 1Gbit/s}
  - {between: [plc, "Süd"], delay: 2ms, rate: 10Mbit/s, reliability: 0.99}
  - {between: ["Süd", robot], delay: 250us, rate: 1Gbit/s, via: ["2001:db8:1::1", "2001:db8:2::1"]}
  - {between: [plc, "north: 2"], delay: 50us, rate: 1Gbit/s, reliability: 0.9999}
  - {from: "north: 2", to: robot, delay: 75us, rate: 1Gbit/s}
candidates:
  - [robot, "Süd", plc]
flows:
  motion: {from: plc, to: robot, packet: 200B, burst: 2, rate: 1.6Mbit/s, latency: 20ms, tolerance: 2ms, replicas: 2, reliability: 0.9, weight: 5, late: drop}
  video: {from: plc, to: "Süd", packet: 1400B, burst: 1, rate: 20Mbit/s, latency: 30ms, tolerance: 5ms, priority: 3, path: [plc, "Süd"], match: {protocol: tcp, src: "10.1.0.0/16", dst: "10.2.0.7", src_port: 40000, dst_port: 554, dscp: 34}, excess: downgrade}
  alarm: {from: plc, to: "north: 2", packet: 100B, burst: 1, rate: 80kbit/s, latency: 9ms, tolerance: 1ms, avoid: [video], excess: drop}
  answer: {from: robot, to: plc, packet: 100B, burst: 1, rate: 200kbit/s, latency: 15ms, tolerance: 3ms}
  hasty: {from: plc, to: robot, packet: 100B, burst: 1, rate: 200kbit/s, deadline: 100us, paths: [[plc, "Süd", robot], [plc, "north: 2", robot]]}
  lost: {from: plc, to: spare, packet: 100B, burst: 1, rate: 200kbit/s, deadline: 1s}
  group: {from: plc, to: robot, packet: 100B, burst: 1, rate: 200kbit/s, deadline: 1s, unsupported: "it is multicast"}
