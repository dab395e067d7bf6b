# The window is wide because virtual machines' timers can be milliseconds late.
flows:
  control:
    from: src
    to: dst
    packet: 200B
    burst: 4
    period: 2ms
    latency: 50ms
    tolerance: 20ms
    replicas: 2
    match: {protocol: udp, dst: 192.168.56.14, dst_port: 5000}
