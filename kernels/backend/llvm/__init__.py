"""What generated kernels call: the vector type, its mathematics and its memory."""
