"""Clusters to oligos: a cheap first pass, then a thorough second one."""
