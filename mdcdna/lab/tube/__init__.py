"""Many pools in one tube, each with primers of its own, so that a PCR picks one."""
