"""The stochastic reserve of VM-21."""
