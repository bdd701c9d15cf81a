// Independent vector operations on registers: FUSED multiply-adds, and additions for the rest of WAYS.
#include "vectors.h"

#ifdef __aarch64__
#define KEEP(x) __asm__ volatile("" : "+w"(x))
#else
#define KEEP(x) __asm__ volatile("" : "+v"(x))
#endif

void spin(long rounds) {
    vector sums[WAYS], small = all(1e-9);
    KEEP(small);
    EACH_WAY sums[w] = all(w);
    for (long n = 0; n < rounds; n++) {
        EACH_WAY {
            sums[w] = w < FUSED ? sums[w] * small + small : sums[w] + small;
            KEEP(sums[w]);
        }
    }
}
