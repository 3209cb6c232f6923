/* ---- The look-ahead: it plans a few steps at each step, and applies the first ---- */

static void improve_later(planner *p) {
    improve(p, NAME_ITERATIONS ? NAME_ITERATIONS : MPC_LATER_ITERATIONS, R(MPC_LEAST_DECREASE), R(MPC_MISMATCH));
}

#if NAME_ITERATIONS
/* A first plan gets no more time than any other, and later ones go on from it. */
static void plan_afresh(planner *p, const real *x, const real *reference, int length, int after) {
    begin(p, reference, length, after);
#ifdef HAS_LAW
    consider(p, x, BY_LAW);
#endif
    if (!is_finite(PLAN(p)->cost)) consider_constants(p, x);
    improve_later(p);
}
#else
#if NAME_SCOUTS
/* From constant controls, long plans often end in poor local optima. A run under a short horizon is a better guess. */
static int scout(planner *p, const real *x, const real *reference, int length) {
    real own[REFERENCE];
    if (length <= 2 * MPC_SCOUTING) return 0;
    copy(own, reference, REFERENCE);
    begin(p, own, MPC_SCOUTING, FINAL_COST);
    consider_constants(p, x);
    for (int k = 0; k < length; k++) {
        k == 0 ? improve(p, MPC_FIRST_ITERATIONS, R(MPC_LEAST_DECREASE), 0) : improve_later(p);
        copy(p->scouted[k], PLAN(p)->points[0], W);
        copy(p->scouted[k + 1], PLAN(p)->points[1], W);
        own[P] += TAU;
        if (!is_finite(PLAN(p)->cost) || !shift(p, p->scouted[k + 1], own, MPC_SCOUTING, FINAL_COST)) return 0;
    }
    return 1;
}
#endif

static void plan_afresh(planner *p, const real *x, const real *reference, int length, int after) {
    static const real HARD_PRICES[] = {R(SQP_FIRST_PENALTY), R(SQP_SECOND_PENALTY), R(SQP_THIRD_PENALTY)};
    int has_scouted = 0;
#if NAME_SCOUTS
    has_scouted = scout(p, x, reference, length);
#endif
    begin(p, reference, length, after);
    consider_constants(p, x);
    if (NAME_HAS_VALUE) consider(p, x, BY_LAW);
    if (has_scouted) consider(p, x, AS_SCOUTED);
    /* At their full price, constraints that are far from kept would leave only short steps. */
    for (int i = 0; i < 3 && NAME_IS_CURVED && worst_breach(p) >= R(SQP_FAR_VIOLATION); i++) {
        p->hard_price = HARD_PRICES[i];
        improve(p, MPC_FIRST_ITERATIONS / 3, R(100 * MPC_LEAST_DECREASE), 0);
        p->hard_price = HARD;
    }
    improve(p, MPC_FIRST_ITERATIONS, R(MPC_LEAST_DECREASE), 0);
}
#endif

/* Whether x is near to where the last plan expected it. */
static int is_expected(const planner *p, const real *x) {
    for (int i = 0; i < OWN; i++) {
        real apart = x[i] - PLAN(p)->points[1][i];
        if (IS_ANGLE[i]) apart = wrapped(apart, TURN);
        if (!(apart * apart * METRIC[i] < R(MPC_JUMP * MPC_JUMP))) return 0;
    }
    return 1;
}

/* Writes the control into a point whose state is set, and gives the status. */
static int look_ahead(planner *p, real *point, const real *reference) {
    real left = TASK_STEPS > 0 ? MATH(round)(TASK_STEPS - reference[P] / TAU) : ENDLESS;
    int reaches_end = left >= 1 && left <= NAME_HORIZON, length = reaches_end ? (int)left : NAME_HORIZON;
    int after = reaches_end ? (int)END : TAIL == (int)VALUE && left < 1 ? (int)NOTHING : TAIL;
    p->hard_price = HARD;
    if (p->has_plan && !IS_STATIC && length <= p->length && is_expected(p, point) && shift(p, point, reference, length, after)) {
        improve_later(p);
    } else {
        plan_afresh(p, point, reference, length, after);
    }
    p->has_plan = is_finite(PLAN(p)->cost);
    if (!p->has_plan) return NAME_HELD;
    copy(point + N, PLAN(p)->points[0] + N, M);
#if NAME_ITERATIONS
    if (FIRST_END > FIRST_CONSTRAINT) mend_first_step(p, point);
#endif
    p->solve.violation = worst_breach(p);
    return p->solve.violation > CONSTRAINT_TOLERANCE ? NAME_UNKEPT : 0;
}
