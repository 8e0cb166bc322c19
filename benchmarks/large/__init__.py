"""Large sparse problems beside IPOPT."""
