# SPDX-License-Identifier: BSD-2-Clause
"""A plan with trees, hosts, a conversation and an operator's rules, and a made-up run of it."""

import random

from support.programs import glbf_json
from support.results import Json, measured

PROBLEM = """
nodes:
  bay-1: {processing: 300us, domain: north, labels: [trusted], power: 40W, risks: [cabinet-3]}
  bay-2: {processing: 300us, domain: east, labels: [trusted], power: 40W}
  core-a: {processing: 300us, domain: carrier, labels: [trusted], power: 120W}
  core-b: {processing: 300us, domain: carrier, power: 120W}
  yard: {processing: 300us, domain: south, labels: [trusted], power: 40W}
  office: {processing: 300us, domain: south, power: 25W}
  spare: {domain: carrier, power: 60W}
hosts:
  relay: {at: bay-1, rate: 100Mbit/s}
  breaker-1: {at: bay-2, rate: 100Mbit/s}
  breaker-2: {at: yard, rate: 100Mbit/s}
  breaker-3: {at: yard, rate: 10Mbit/s}
links:
  - {between: [bay-1, bay-2], delay: 200us, rate: 1Gbit/s, labels: [encrypted], power: 2W}
  - {between: [bay-1, core-a], delay: 500us, rate: 1Gbit/s, labels: [encrypted], risks: [duct-7],
     cost: 3, power: 2W}
  - {between: [bay-2, core-b], delay: 1ms, rate: 1Gbit/s, risks: [river], cost: 2}
  - {between: [bay-1, spare], delay: 1ms, rate: 1Gbit/s, risks: [duct-7], cost: 9}
  - {between: [spare, yard], delay: 1ms, rate: 1Gbit/s, cost: 9}
  - {between: [core-a, yard], delay: 2ms, rate: 1Gbit/s, labels: [encrypted],
     risks: [duct-7, bridge]}
  - {between: [core-b, yard], delay: 1ms, rate: 1Gbit/s, risks: [river]}
  - {between: [core-a, core-b], delay: 1ms, rate: 1Gbit/s}
  - {between: [yard, office], delay: 300us, rate: 100Mbit/s, labels: [public]}
flows:
  trip: {from: relay, to: [breaker-1, breaker-2, breaker-3], packet: 200B, period: 4ms, burst: 2,
         latency: 12ms, tolerance: 4ms, replicas: 2,
         match: {ethertype: 0x88b8, dst_mac: "01:0c:cd:01:00:01"}}
  samples: {from: bay-1, to: [core-a, yard, office, bay-2], packet: 300B, period: 2ms, burst: 2,
            latency: 10ms, tolerance: 3ms}
  poll: {between: [yard, bay-1], packet: 300B, period: 10ms, latency: min, deliver: early,
         require: [encrypted]}
  secret: {from: bay-1, to: office, packet: 300B, period: 10ms, deadline: 20ms,
           require: [encrypted]}
  local: {from: bay-1, to: office, packet: 300B, period: 10ms, deadline: 20ms, max_domains: 2}
"""


def plan() -> Json:
    made: Json = glbf_json("plan", "-", stdin=PROBLEM, status=1)
    return made


def as_run(result: Json) -> Json:
    """Adds figures to a plan, in which each listener's median is 3 us after the one before."""
    rng = random.Random(1)
    for flow in (flow for flow in result["flows"] if flow["admitted"]):
        latency, window = flow["latency_ns"], flow["window_ns"]
        if flow.get("deliver") == "early":
            latency //= 2
        flow["measured"] = measured(latency, 40_000, window, 20, rng)
        if isinstance(flow["to"], list):
            flow["measured"]["skew_ns"] = 3000 * (len(flow["to"]) - 1)
            flow["measured"]["listeners"] = [
                {"to": name, **measured(latency + 3000 * number, 40_000, window, 2, rng)}
                for number, name in enumerate(flow["to"])]
    return result
