"""When and how kernels become machine code. Only `backend` and `parts` import numba, and only once it is needed."""
