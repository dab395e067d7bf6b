# The network that record.py deploys. An agent's socket is relative to the controller's folder.
nodes:
  a: {processing: 1ms, agent: "unix:0.sock", address: 198.18.0.1}
  b: {processing: 1ms, agent: "unix:1.sock", address: 198.18.0.2}
  d: {processing: 1ms, agent: "unix:2.sock", address: 198.18.0.3}
  c: {processing: 1ms, agent: "unix:3.sock", address: 198.18.0.4}
links:
  - {between: [a, b], interfaces: [to-b, to-a], delay: 0us, rate: 100Mbit/s}
  - {between: [b, d], interfaces: [to-d, to-b], delay: 0us, rate: 100Mbit/s}
  - {between: [a, c], interfaces: [to-c, to-a], delay: 0us, rate: 100Mbit/s}
  - {between: [c, d], interfaces: [to-d, to-c], delay: 0us, rate: 100Mbit/s}
flows:
  protected: {from: a, to: d, packet: 200B, burst: 4, period: 10ms, latency: 40ms, tolerance: 20ms,
              replicas: 2}
  long: {from: a, to: c, packet: 300B, burst: 4, period: 10ms, latency: 60ms, tolerance: 20ms,
         path: [a, b, d, c], priority: 2, late: drop,
         match: {protocol: udp, dst: "2001:db8::4", dst_port: 5000}}
  short: {from: a, to: b, packet: 100B, burst: 4, period: 10ms, latency: 30ms, tolerance: 20ms}
  greedy: {from: d, to: a, packet: 1000B, rate: 500Mbit/s, latency: 40ms, tolerance: 20ms}
