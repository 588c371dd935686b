"""The compiler. CasADi differentiates the traced equations, and LLVM makes machine code of the result."""
