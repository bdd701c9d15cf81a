// The widest vectors of doubles that the processor has. WAYS of them are advanced together, to hide latency.
#include <string.h>

#if defined(__AVX512F__)
#define WIDTH 8
#elif defined(__AVX__)
#define WIDTH 4
#else
#define WIDTH 2
#endif

#define BLOCK (WAYS * WIDTH)
#define EACH_WAY _Pragma("GCC unroll 16") for (int w = 0; w < WAYS; w++)

typedef double vector __attribute__((vector_size(8 * WIDTH)));
typedef long long mask __attribute__((vector_size(8 * WIDTH)));

const int block = BLOCK, width = WIDTH;

static inline vector all(double value) { return (vector){0} + value; }

static inline vector positive_part(vector x) {
#if defined(__AVX512F__)
    return __builtin_ia32_maxpd512_mask(x, all(0), x, -1, 4);
#elif defined(__AVX__)
    return __builtin_ia32_maxpd256(x, all(0));
#else
    return (vector)((mask)x & (x > 0));
#endif
}
