"""A GPU made of software, which runs the PTX that would ship.

`driver` stands in for libcuda, so that numba's dispatcher, NVVM and nvJitLink work as they do in
production. `machine` runs each launch, warp by warp, from what `ptx` parses and `instructions`
defines. It counts instructions, and stops at a race, a stray access or a divergent barrier.

It shows nothing of torch's CUDA kernels, asynchrony, the final machine code, or time.
"""
