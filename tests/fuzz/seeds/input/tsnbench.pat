{"s": {"sources": ["a"], "destinations": ["b", "c"], "cycle_time_ns": 250000, "frame_size_b": 64,
       "max_latency_ns": 90000, "deadline_ns": null, "redundancy": 2},
 "t": {"sources": ["a", "b"], "destinations": ["c"], "cycle_time_ns": 1e6, "frame_size_b": 300,
       "max_latency_ns": null}}
