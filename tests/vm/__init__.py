"""Runs commands under Debian's stock kernels, in QEMU and in virtual time."""
