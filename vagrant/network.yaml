# Two disjoint paths from src to dst. The Vagrantfile makes a machine for each node and a private
# network for each link. A node's eth1 is on the management network, and its ports follow it.
#
#         ┌─ upper ─┐
#     src ┤         ├ dst
#         └─ lower ─┘
#
# There are no delays or processing times here: `deploy` measures them.
nodes:
  src:   {agent: "192.168.56.11:7471", address: 192.168.56.11}
  upper: {agent: "192.168.56.12:7471", address: 192.168.56.12}
  lower: {agent: "192.168.56.13:7471", address: 192.168.56.13}
  dst:   {agent: "192.168.56.14:7471", address: 192.168.56.14}
links:
  - {between: [src, upper], interfaces: [eth2, eth2], rate: 100Mbit/s, line_rate: 100Gbit/s}
  - {between: [src, lower], interfaces: [eth3, eth2], rate: 100Mbit/s, line_rate: 100Gbit/s}
  - {between: [upper, dst], interfaces: [eth3, eth2], rate: 100Mbit/s, line_rate: 100Gbit/s}
  - {between: [lower, dst], interfaces: [eth3, eth3], rate: 100Mbit/s, line_rate: 100Gbit/s}
