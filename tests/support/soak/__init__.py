# SPDX-License-Identifier: BSD-2-Clause
"""A lab whose flows change and whose parts fail, while every packet is held to the promise."""
