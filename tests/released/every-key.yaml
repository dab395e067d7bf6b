# An input with every key of the native format. record.py has the release write it out again.
nodes:
  plc: {processing: 300us, agent: "192.0.2.11:7471", address: 198.18.0.1, edges: [eth4]}
  Süd: {processing: 200us, agent: "unix:/run/glbf/agent.sock"}
  "north: 2": {processing: 200us}
  robot: {processing: 400us, address: "2001:db8::4"}
  spare: {}
links:
  - {between: [plc, Süd], delay: 1ms, rate: 100Mbit/s, line_rate: 1Gbit/s, interfaces: [eth1, eth2]}
  - {between: [plc, Süd], delay: 2ms, rate: 10Mbit/s, reliability: 0.99}
  - {between: [Süd, robot], delay: 250us, rate: 1Gbit/s, via: ["2001:db8:1::1", "2001:db8:2::1"]}
  - {between: [plc, "north: 2"], delay: 50us, rate: 1Gbit/s, reliability: 0.9999}
  - {from: "north: 2", to: robot, delay: 75us, rate: 1Gbit/s}
candidates:
  - [robot, Süd, plc]
flows:
  motion: {from: plc, to: robot, packet: 200B, burst: 2, period: 1ms, latency: 20ms, tolerance: 2ms,
           replicas: 2, reliability: 0.9, weight: 5, late: drop}
  video: {from: plc, to: Süd, packet: 1400B, rate: 20Mbit/s, latency: 30ms, tolerance: 5ms,
          priority: 3, path: [plc, Süd], excess: downgrade,
          match: {protocol: tcp, src: 10.1.0.0/16, dst: 10.2.0.7, src_port: 40000, dst_port: 554, dscp: AF41}}
  alarm: {from: plc, to: "north: 2", packet: 100B, period: 10ms, latency: 9ms, tolerance: 1ms,
          avoid: [video], excess: drop}
  answer: {from: robot, to: plc, packet: 100B, period: 4ms, latency: 15ms, tolerance: 3ms}
  hasty: {from: plc, to: robot, packet: 100B, period: 4ms, deadline: 100us,
          paths: [[plc, Süd, robot], [plc, "north: 2", robot]]}
  lost: {from: plc, to: spare, packet: 100B, period: 4ms, deadline: 1s}
  group: {from: plc, to: robot, packet: 100B, period: 4ms, deadline: 1s, unsupported: it is multicast}
