from sweep.kernels.passes import pass_manager

pass_manager.VERIFIES = True
