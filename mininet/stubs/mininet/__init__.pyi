# SPDX-License-Identifier: BSD-2-Clause
"""Types for the part of Mininet 2.3 that glbf_mininet uses. Mininet itself has none."""
