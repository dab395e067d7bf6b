# SPDX-License-Identifier: BSD-2-Clause
"""The controller and its commands, against mock agents."""
