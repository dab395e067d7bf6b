# SPDX-License-Identifier: BSD-2-Clause
"""Runs commands under Debian's stock kernels, in QEMU and in virtual time."""
