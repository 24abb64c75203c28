"""Speed, memory and quality measurements. Run each as `python -m benchmarks.NAME DATA_FOLDER`."""

from kg_retriever.support.jit import always_compile

always_compile()  # or the times would depend on which kernels happen to be cached
