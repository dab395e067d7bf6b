# The smallest useful network: one flow over two links.
#
#   sender ── switch ── receiver

nodes:
  sender: {processing: 1ms}
  switch: {processing: 1ms}
  receiver: {processing: 1ms}
links:
  - {between: [sender, switch], delay: 1ms, rate: 100Mbit/s}
  - {between: [switch, receiver], delay: 2ms, rate: 100Mbit/s}
flows:
  samples:
    from: sender
    to: receiver
    packet: 1000B
    burst: 8
    rate: 4Mbit/s
    latency: 20ms
    tolerance: 10ms
    match: {protocol: udp, dst_port: 5201}   # iperf3's port
