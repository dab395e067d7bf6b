# SPDX-License-Identifier: BSD-2-Clause
"""Whole machines: guests with their own kernels, disks and systemd."""
