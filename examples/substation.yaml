# An electrical substation. Four switches in a ring run agents. The devices on them run nothing of
# ours, and are hosts.
#
#     merging-unit ─┬─ bay-1 ════════════ bay-2 ─┬─ breaker-2
#        breaker-1 ─┘    ║                  ║    └─ meter
#                        ║ north trench     ║ south trench
#            relay ─┬─ control ══════════ gateway
#              hmi ─┘
#
# The windows are far wider than a real substation's, so that the lab keeps them on a busy machine.
#
# Try: glbf plan examples/substation.yaml
#      sudo glbf lab run examples/substation.yaml --cross-traffic --cut north-trench@5s

nodes:
  control: {processing: 2ms}
  gateway: {processing: 2ms}
  bay-1: {processing: 2ms}
  bay-2: {processing: 2ms}

hosts:
  relay: {at: control, rate: 100Mbit/s, mac: "02:00:00:00:01:01"}
  hmi: {at: control, rate: 100Mbit/s, address: 10.61.0.10}
  merging-unit: {at: bay-1, rate: 100Mbit/s}
  breaker-1: {at: bay-1, rate: 100Mbit/s}
  breaker-2: {at: bay-2, rate: 100Mbit/s}
  meter: {at: bay-2, rate: 10Mbit/s, address: 10.61.2.20}

links:
  - {between: [control, gateway], delay: 100us, rate: 100Mbit/s}
  - {between: [control, bay-1], delay: 500us, rate: 100Mbit/s, risks: [north-trench]}
  - {between: [gateway, bay-2], delay: 1ms, rate: 100Mbit/s, risks: [south-trench]}
  - {between: [bay-1, bay-2], delay: 200us, rate: 100Mbit/s}

flows:
  # GOOSE: tagged frames that open both breakers at the same instant. Each frame goes both ways
  # round the ring, and each breaker gets it once.
  trip:
    from: relay
    to: [breaker-1, breaker-2]
    packet: 200B
    burst: 16
    period: 10ms
    latency: 200ms
    tolerance: 150ms
    replicas: 2
    match: {ethertype: 0x88b8, dst_mac: "01:0c:cd:01:00:01", vlan: 10, pcp: 4}

  # Sampled Values, for the relay and for a recorder that runs on the gateway itself.
  samples:
    from: merging-unit
    to: [relay, gateway]
    packet: 120B
    burst: 32
    period: 4ms
    latency: 200ms
    tolerance: 150ms
    replicas: 2
    match: {ethertype: 0x88ba, dst_mac: "01:0c:cd:04:00:01"}

  # Synchrophasors, as IP multicast. With no match, the flow is given a group and a port.
  phasors:
    from: meter
    to: [hmi, gateway]
    packet: 150B
    burst: 8
    period: 20ms
    latency: 200ms
    tolerance: 150ms
    replicas: 2

  # Modbus over TCP: requests one way and replies the other, each as early as can be.
  poll:
    between: [hmi, meter]
    packet: 600B
    burst: 4
    period: 50ms
    latency: min
    tolerance: 150ms
    deliver: early
    replicas: 2
    match: {protocol: tcp, dst_port: 502-503}
