# SPDX-License-Identifier: BSD-2-Clause
"""The data plane from socket to socket, on this kernel and again in the guest of tests/vm."""
