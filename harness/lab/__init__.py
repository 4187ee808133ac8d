"""The emulated network: the only code that touches the machine."""
