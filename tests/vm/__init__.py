"""The VM lab: the Debian package under systemd, on emulated PCI NICs."""
