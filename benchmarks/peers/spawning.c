// RK4 for benthic_one alone, vectorised by hand. The model's parameters arrive as macros.
// It relies on what a general engine cannot: every season begins and ends with a whole day.
#include <math.h>

#include "vectors.h"

typedef struct { vector N, L, score; } State;

static inline State rates(State s, vector m, double mu, double nu) {
    vector settling = positive_part(c1 * A - c1 * a1 * s.N);
    return (State){settling * s.L - mu * s.N, m * s.N - (settling + nu) * s.L, s.N};
}

static inline State moved(State s, double h, State k) {
    return (State){s.N + h * k.N, s.L + h * k.L, s.score + h * k.score};
}

// Inlined, so that the compiler drops the score wherever it is not read afterwards.
static inline __attribute__((always_inline)) void
advance(State *s, const vector *start, const vector *length, long from, long to) {
    for (long t = from; t < to; t++) {
        double day = t % 365;
        double harshness = winter_start <= day && day < winter_start + winter_length ? 1.0 / 90 : 1.0 / 365;
        double mu = -log(1 - adult_loss / 100) * harshness, nu = -log(1 - larval_loss / 100) * harshness;
        vector m[WAYS];
        State k[WAYS], next[WAYS];
        EACH_WAY m[w] = (vector)((mask)all(m1) & (start[w] <= day) & (start[w] + length[w] > day));
        for (int n = 0; n < (int)(1 / dt + 0.5); n++) {
            EACH_WAY k[w] = rates(s[w], m[w], mu, nu), next[w] = moved(s[w], dt / 6, k[w]);
            EACH_WAY k[w] = rates(moved(s[w], dt / 2, k[w]), m[w], mu, nu), next[w] = moved(next[w], dt / 3, k[w]);
            EACH_WAY k[w] = rates(moved(s[w], dt / 2, k[w]), m[w], mu, nu), next[w] = moved(next[w], dt / 3, k[w]);
            EACH_WAY s[w] = moved(next[w], dt / 6, rates(moved(s[w], dt, k[w]), m[w], mu, nu));
        }
    }
}

void solve(long points, const double *swept, double *answers) {
    for (long first = 0; first < points; first += BLOCK) {
        vector start[WAYS], length[WAYS];
        State s[WAYS];
        memcpy(start, swept + first, sizeof start);
        memcpy(length, swept + points + first, sizeof length);
        EACH_WAY s[w] = (State){all(N1_0), all(L1_0), all(0)};
        advance(s, start, length, 0, discard);
        EACH_WAY s[w].score = all(0);
        advance(s, start, length, discard, until);
        EACH_WAY memcpy(answers + first + w * WIDTH, &s[w].score, sizeof(vector));
    }
}
