"""Control laws, as kernels that the nodes and the native loop both call."""
