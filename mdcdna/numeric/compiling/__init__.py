"""How kernels are compiled, kept and loaded. Kernels themselves import only `jit`."""
