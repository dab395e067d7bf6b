# SPDX-License-Identifier: BSD-2-Clause
"""Prints the path to give to `mn --custom`."""

from pathlib import Path

print(Path(__file__).resolve().with_name("custom.py"))
