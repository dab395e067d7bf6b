# The network of `sudo make demo`: a small factory on 10 Mbit/s links.
#
#               ┌──── hall-a ═════════ cell-a ──── light-curtain
#              plc                       │
#               │                      robot
#               │                        │
#               └──── hall-b ═════════ cell-b ──── camera
#                       │
#                   inspector
#
# The windows are far wider than a factory's, so that the demo keeps them on a machine that stalls
# for a quarter of a second. Its comparison shows how narrow they could have been on your machine.
# factory.yaml has tighter ones.

nodes:
  plc: {processing: 1ms}
  inspector: {processing: 1ms}
  hall-a: {processing: 1ms}
  hall-b: {processing: 1ms}
  cell-a: {processing: 1ms}
  cell-b: {processing: 1ms}
  robot: {processing: 1ms}
  light-curtain: {processing: 1ms}
  camera: {processing: 1ms}

links:
  - {between: [plc, hall-a], delay: 500us, rate: 10Mbit/s}
  - {between: [plc, hall-b], delay: 500us, rate: 10Mbit/s}
  - {between: [inspector, hall-b], delay: 500us, rate: 10Mbit/s}
  - {between: [hall-a, cell-a], delay: 1ms, rate: 10Mbit/s}
  - {between: [hall-b, cell-b], delay: 2ms, rate: 10Mbit/s}
  - {between: [robot, cell-a], delay: 500us, rate: 10Mbit/s}
  - {between: [robot, cell-b], delay: 500us, rate: 10Mbit/s}
  - {between: [light-curtain, cell-a], delay: 500us, rate: 10Mbit/s}
  - {between: [camera, cell-b], delay: 500us, rate: 10Mbit/s}

flows:
  # Protected: every packet takes both trunks, and the robot gets it once. The demo cuts one way.
  motion:
    from: plc
    to: robot
    packet: 200B
    burst: 4
    period: 4ms
    latency: 300ms
    tolerance: 250ms
    replicas: 2

  # Multicast that reaches both listeners together, though one is a hop away and the other three.
  tick:
    from: plc
    to: [hall-b, camera]
    packet: 100B
    burst: 4
    period: 8ms
    latency: 300ms
    tolerance: 250ms

  # Small packets on links that have room for them and for the cross traffic.
  curtain:
    from: light-curtain
    to: hall-a
    packet: 100B
    burst: 4
    period: 4ms
    latency: 300ms
    tolerance: 250ms

  # Large packets, on links that cannot also carry all of the cross traffic.
  video:
    from: camera
    to: inspector
    packet: 1400B
    burst: 4
    rate: 4Mbit/s
    latency: 300ms
    tolerance: 250ms
