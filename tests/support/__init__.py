# SPDX-License-Identifier: BSD-2-Clause
"""What the Python tests and benchmarks share."""
