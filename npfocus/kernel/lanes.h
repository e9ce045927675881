/* Four cuts at a time, in the vector types that GCC and Clang offer on every processor. */
#pragma once

#include <stdint.h>

enum { LANES = 4 };

/* Aligned as their elements are, so that any allocator will do. */
typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4)));
typedef int32_t Mask __attribute__((vector_size(4 * LANES), aligned(4)));

static inline Floats choose(Mask mask, Floats if_set, Floats if_clear) {
    return (Floats)((mask & (Mask)if_set) | (~mask & (Mask)if_clear));
}

static inline Floats larger(Floats a, Floats b) {
#ifdef __SSE__
    return __builtin_ia32_maxps(a, b);
#else
    return choose(a > b, a, b);
#endif
}
