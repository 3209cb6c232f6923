/* ---- Angles, which stay small so that they lose no digits however long the plant turns ---- */

/* Past this size an angle has too few digits left to say where in its turn it is. */
#define LARGEST_ANGLE BY_PRECISION(1e6, 1e15)

static int has_values(const real *state) {
    for (int i = 0; i < OWN; i++) {
        if (!(MATH(fabs)(state[i]) < (IS_ANGLE[i] ? LARGEST_ANGLE : ENDLESS))) return 0;
    }
    return 1;
}

/* What a new value of a state stands for. An angle is on the turn of its last value; or at first, if its turn matters, on
 * that of its starts. */
static real continued(int i, real value, real last, int is_first) {
    int is_astray = PERIOD[i] > TURN && (value < FIRST_MEMORY[i] || value > HIGHEST_START[i]);
    real nearby = is_first ? R(0.5) * (FIRST_MEMORY[i] + HIGHEST_START[i]) : last;
    if (!IS_ANGLE[i] || (is_first && !is_astray) || MATH(fabs)(value - nearby) < TURN / 2) return value;
    return value - TURN * MATH(round)((value - nearby) / TURN);
}

/* Takes whole periods off each angle that has grown, and the same off its past and its trajectory. */
static void recentre(name *c) {
    for (int i = 0; i < OWN; i++) {
        if (!(MATH(fabs)(c->point[i]) > 100 + PERIOD[i])) continue;
        real by = PERIOD[i] * MATH(round)(c->point[i] / PERIOD[i]);
        for (int j = 0; j < N; j++) {
            if (ORIGIN[j] != i) continue;
            c->point[j] -= by;
#if NAME_OUTPUTS
            for (int k = 0; k < FILTERS; k++) c->filters[k].point[j] -= by;
#endif
#if NAME_HORIZON
            for (int k = 0; k <= NAME_HORIZON; k++) TRAJECTORY(&c->solver)->points[k][j] -= by;
#endif
        }
    }
}
