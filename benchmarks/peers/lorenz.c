// RK4 for the Lorenz system, vectorised by hand across values of rho.
#include "vectors.h"

typedef struct { vector x, y, z; } State;

// The factor sigma of the first rate is folded into the step, in `moved`.
static inline State rates(State s, vector rho) {
    return (State){s.y - s.x, s.x * (rho - s.z) - s.y, s.x * s.y - 8.0 / 3 * s.z};
}

static inline State moved(State s, double h, State k) {
    return (State){s.x + 10 * h * k.x, s.y + h * k.y, s.z + h * k.z};
}

void solve(long points, const double *swept, double *answers) {
    for (long first = 0; first < points; first += BLOCK) {
        vector rho[WAYS];
        State s[WAYS], k[WAYS], next[WAYS];
        memcpy(rho, swept + first, sizeof rho);
        EACH_WAY s[w] = (State){all(10), all(10), all(10)};
        for (long n = 0; n < (long)(until / dt + 0.5); n++) {
            EACH_WAY k[w] = rates(s[w], rho[w]), next[w] = moved(s[w], dt / 6, k[w]);
            EACH_WAY k[w] = rates(moved(s[w], dt / 2, k[w]), rho[w]), next[w] = moved(next[w], dt / 3, k[w]);
            EACH_WAY k[w] = rates(moved(s[w], dt / 2, k[w]), rho[w]), next[w] = moved(next[w], dt / 3, k[w]);
            EACH_WAY s[w] = moved(next[w], dt / 6, rates(moved(s[w], dt, k[w]), rho[w]));
        }
        EACH_WAY {
            double *out = answers + first + w * WIDTH;
            memcpy(out, &s[w].x, sizeof(vector));
            memcpy(out + points, &s[w].y, sizeof(vector));
            memcpy(out + 2 * points, &s[w].z, sizeof(vector));
        }
    }
}
