"""Whole machines: guests with their own kernels, disks and systemd."""
