# A small factory. The control room and a robot cell are joined by two separate trunks.
#
#        plc ──┬── hall-a ═════════ cell-a ──┬── robot
#   safety-plc ┤     ║                ║      ├── light-curtain (cell-a only)
#              └── hall-b ═════════ cell-b ──┤
#     inspector (hall-b only)                └── stop-button, camera (cell-b only)
#
# Try: glbf plan examples/factory.yaml, then: sudo glbf lab run examples/factory.yaml

nodes:
  plc: {processing: 1ms}
  safety-plc: {processing: 1ms}
  inspector: {processing: 1ms}
  hall-a: {processing: 1ms}
  hall-b: {processing: 1ms}
  cell-a: {processing: 1ms}
  cell-b: {processing: 1ms}
  robot: {processing: 1ms}
  light-curtain: {processing: 1ms}
  stop-button: {processing: 1ms}
  camera: {processing: 1ms}

# Single-pair Ethernet at 10 Mbit/s, where one full frame is in the way for 1.2 ms.
links:
  - {between: [plc, hall-a], delay: 500us, rate: 10Mbit/s, reliability: 0.999}
  - {between: [plc, hall-b], delay: 500us, rate: 10Mbit/s, reliability: 0.999}
  - {between: [safety-plc, hall-a], delay: 500us, rate: 10Mbit/s, reliability: 0.999}
  - {between: [safety-plc, hall-b], delay: 500us, rate: 10Mbit/s, reliability: 0.999}
  - {between: [inspector, hall-b], delay: 500us, rate: 10Mbit/s, reliability: 0.999}
  - {between: [hall-a, hall-b], delay: 500us, rate: 10Mbit/s, reliability: 0.9999}
  - {between: [hall-a, cell-a], delay: 1ms, rate: 10Mbit/s, reliability: 0.9995}
  - {between: [hall-b, cell-b], delay: 2ms, rate: 10Mbit/s, reliability: 0.9995}
  - {between: [cell-a, cell-b], delay: 500us, rate: 10Mbit/s, reliability: 0.9999}
  - {between: [robot, cell-a], delay: 500us, rate: 10Mbit/s, reliability: 0.998}
  - {between: [robot, cell-b], delay: 500us, rate: 10Mbit/s, reliability: 0.998}
  - {between: [light-curtain, cell-a], delay: 500us, rate: 10Mbit/s, reliability: 0.999}
  - {between: [stop-button, cell-b], delay: 500us, rate: 10Mbit/s, reliability: 0.999}
  - {between: [camera, cell-b], delay: 500us, rate: 10Mbit/s, reliability: 0.999}

flows:
  # Protected: every packet takes both trunks, and the robot gets it once.
  motion:
    from: plc
    to: robot
    packet: 200B
    burst: 2
    period: 2ms
    latency: 25ms
    tolerance: 10ms
    replicas: 2
    reliability: 0.99

  # An anti-affinity pair: no single failure silences both ways of stopping the robot.
  curtain:
    from: light-curtain
    to: safety-plc
    packet: 100B
    burst: 2
    period: 4ms
    latency: 25ms
    tolerance: 10ms
    avoid: [stop]
  stop:
    from: stop-button
    to: safety-plc
    packet: 100B
    burst: 2
    period: 4ms
    latency: 25ms
    tolerance: 10ms

  # Large packets in bursts, on the same trunk as the stop button.
  video:
    from: camera
    to: inspector
    packet: 1400B
    burst: 4
    rate: 4Mbit/s
    latency: 50ms
    tolerance: 10ms
