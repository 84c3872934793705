"""The paper's decoder, which works one segment at a time.

A *stretch* is the part of a read that was cut out for one segment. The paper calls it a fragment.
"""
