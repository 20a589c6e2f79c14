"""Cores, memory and thread pools: what this process may use."""
