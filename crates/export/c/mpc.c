/* ---- Model predictive control: at each step it optimises a few steps ahead, and applies the first ---- */

#if NAME_ITERATIONS
/* Real-time iterations get no more time for this than for any other step. */
static void real_time_afresh(solver *p, const real *x, const real *reference, int length, int terminal) {
    begin(p, reference, length, terminal);
#ifdef HAS_LAW
    consider(p, x, BY_LAW);
#endif
    if (!is_finite(TRAJECTORY(p)->cost)) consider_constants(p, x);
    real_time(p);
}
#endif

#if NAME_HAS_SQP
static void later_sqp(solver *p) { sqp(p, MPC_LATER_ITERATIONS, R(MPC_LEAST_DECREASE), R(MPC_MISMATCH)); }

#if NAME_SCOUTS
/* From constant controls, long horizons often end in poor local optima. A run under a short horizon is a better guess. */
static int scout(solver *p, const real *x, const real *reference, int length) {
    real own[REFERENCE];
    if (length <= 2 * MPC_SCOUTING) return 0;
    copy(own, reference, REFERENCE);
    begin(p, own, MPC_SCOUTING, FINAL_COST);
    consider_constants(p, x);
    for (int k = 0; k < length; k++) {
        k == 0 ? sqp(p, MPC_FIRST_ITERATIONS, R(MPC_LEAST_DECREASE), 0) : later_sqp(p);
        copy(p->scouted[k], TRAJECTORY(p)->points[0], W);
        copy(p->scouted[k + 1], TRAJECTORY(p)->points[1], W);
        own[P] += TAU;
        if (!is_finite(TRAJECTORY(p)->cost) || !shift(p, p->scouted[k + 1], own, MPC_SCOUTING, FINAL_COST)) return 0;
    }
    return 1;
}
#endif

static void sqp_afresh(solver *p, const real *x, const real *reference, int length, int terminal) {
    int has_scouted = 0;
#if NAME_SCOUTS
    has_scouted = (IS_QUADRATIC || IS_RENEWED(p)) && scout(p, x, reference, length);
#endif
    begin(p, reference, length, terminal);
    consider_constants(p, x);
#ifdef HAS_LAW
    if (!IS_RENEWED(p)) consider(p, x, BY_LAW);
#endif
    if (has_scouted) consider(p, x, AS_SCOUTED);
    sqp(p, MPC_FIRST_ITERATIONS, R(MPC_LEAST_DECREASE), 0);
}
#endif

/* Whether x is near to where the last trajectory expected it. */
static int is_expected(const solver *p, const real *x) {
    for (int i = 0; i < OWN; i++) {
        real apart = x[i] - TRAJECTORY(p)->points[1][i];
        if (IS_ANGLE[i]) apart = wrapped(apart, TURN);
        if (!(apart * apart * METRIC[i] < R(MPC_JUMP * MPC_JUMP))) return 0;
    }
    return 1;
}

/* Writes the control into a point whose state is set, and gives the status. */
static int mpc_step(solver *p, real *point, const real *reference) {
    int terminal, length = plan_length(p, reference, HORIZON(p), &terminal);
    int goes_on = p->has_trajectory && !IS_STATIC && length <= p->length && is_expected(p, point) && shift(p, point, reference, length, terminal);
#if NAME_ITERATIONS
    if (IS_REAL_TIME(p)) goes_on ? real_time(p) : real_time_afresh(p, point, reference, length, terminal);
#endif
#if NAME_HAS_SQP
    if (!IS_REAL_TIME(p)) goes_on ? later_sqp(p) : sqp_afresh(p, point, reference, length, terminal);
#endif
    p->has_trajectory = is_finite(TRAJECTORY(p)->cost);
    if (!p->has_trajectory) return NAME_HELD;
    copy(point + N, TRAJECTORY(p)->points[0] + N, M);
#if NAME_ITERATIONS
    if (IS_REAL_TIME(p) && FIRST_END > FIRST_CONSTRAINT) mend_first_step(p, point);
#endif
    p->solve.violation = worst_violation(p);
    return p->solve.violation > CONSTRAINT_TOLERANCE ? NAME_UNKEPT : 0;
}
