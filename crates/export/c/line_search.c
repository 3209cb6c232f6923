/* ---- What SQP and the real-time iteration do with a QP's solution ----
 *
 * A trajectory is a true run of the plant, and only a last step may be taken as the QP predicts it. Any other is taken if it lowers the merit. */

#define ROUND_OFF BY_PRECISION(5e-7, SQP_ROUND_OFF)

/* A step that has been taken: its length, or 0 for none, and the decrease in the merit. */
typedef struct {
    real alpha, decrease;
} taken_step;

/* An inequality that does not hold at a stage has no say there. */
static void begin_iterations(solver *p) {
    for (int row = 0; row < ROWS; row++) p->penalties[row] = PENALTIES[row] < HARD ? PENALTIES[row] : R(SQP_LEAST_PENALTY);
    for (int k = 0; k <= p->length; k++) {
        stage *s = &p->stages[k];
        for (int row = 0, first = first_row(p, k); row < first; row++) s->weight[row] = s->pull[row] = s->multiplier[row] = 0;
        for (int row = end_row(p, k); row < ROWS; row++) s->weight[row] = s->pull[row] = s->multiplier[row] = 0;
    }
    p->solve.outcome = NAME_SOLVE_FAILED;
}

/* Whether there is a trajectory to improve. If so an iteration is counted, and has stalled until it shows otherwise. */
static int next_iteration(solver *p) {
    if (!is_finite(TRAJECTORY(p)->cost)) return 0;
    p->solve.outcome = NAME_SOLVE_STALLED, p->solve.iterations++;
    return 1;
}

/* Takes the QP's costates, if the next Hessian needs them. */
static void take_costates(solver *p) {
#if NAME_IS_CURVED
    for (stage *s = p->stages + 1; s <= p->stages + p->length; s++) {
        for (int i = 0; i < N; i++) s->costate[i] = s->reduced[i] + dot(s->riccati[i], s->step, N);
    }
#endif
    (void)p;
}

/* Raises the penalties above the QP's multipliers. Gives the decrease in the merit that it predicts. */
static real predict_decrease(solver *p) {
    real mended = 0;
    for (int k = 0; k <= p->length; k++) {
        const stage *s = &p->stages[k];
        EACH_ROW(p, k, row) {
            if (2 * s->multiplier[row] > p->penalties[row]) p->penalties[row] = at_most(2 * s->multiplier[row], PENALTIES[row]);
        }
    }
    for (int k = 0; k <= p->length; k++) {
        const stage *s = &p->stages[k];
        EACH_ROW(p, k, row) mended += p->penalties[row] * (at_least(s->value[row], KEPT) - at_least(s->value[row] + s->change[row], KEPT));
    }
    return mended - objective(p);
}

/* Whether a QP that has been solved predicts its step so well that neither a simulation nor another iteration is needed.
 * Either it is the problem itself; or, if that `may_be_short`, the step is short and far from every constraint. */
static int is_predictable(const solver *p, int may_be_short) {
    int is_exact = IS_CONVEX ? IS_QUADRATIC ? 1 : p->terminal != VALUE : 0;
    /* A later stage holds its controls as if its state stayed as it is. */
    for (int k = 1; k < p->length; k++) {
        for (int j = 0; j < M; j++) is_exact &= !IS_HELD(&p->stages[k], j);
    }
    if (p->regularisation >= R(QP_FIRST_REGULARISATION) || !(is_exact || may_be_short * IS_SMOOTH > 0)) return 0;
    for (int k = 0; k <= p->length; k++) {
        const stage *s = &p->stages[k];
        for (int j = 0; j < IS_REAL_TIME(p) * M && k < p->length; j++) {
            real control = TRAJECTORY(p)->points[k][N + j], z = s->step[N + j];
            if (!IS_HELD(s, j) && !(z >= LOWEST[j] - control && z <= HIGHEST[j] - control)) return 0;
        }
        if (is_exact) continue;
        for (int i = 0; i < W; i++) {
            if (!(s->step[i] * s->step[i] * METRIC[i] <= R(SQP_SHORT_STEP * SQP_SHORT_STEP))) return 0;
        }
        if (IS_CONVEX) continue;
        EACH_ROW(p, k, row) {
            if (row >= FIRST_CONSTRAINT && !(s->value[row] + s->change[row] <= -R(SQP_SHORT_STEP))) return 0;
        }
    }
    return 1;
}

/* Takes such a step as it is predicted. The cost stays as it was before it. */
static void take_as_predicted(solver *p) {
    for (int k = 0; k <= p->length; k++) {
        const stage *s = &p->stages[k];
        real *point = TRAJECTORY(p)->points[k], *control = point + N;
        for (int i = 0; i < W; i++) point[i] += s->step[i];
        for (int j = 0; j < M; j++) {
            control[j] = SIDE(s, j) < 0 ? LOWEST[j] : SIDE(s, j) > 0 ? HIGHEST[j] : within(control[j], LOWEST[j], HIGHEST[j]);
        }
        EACH_ROW(p, k, row) TRAJECTORY(p)->rows[k][row] += s->change[row];
    }
    p->solve.outcome = NAME_SOLVE_CONVERGED;
}

/* A decrease that is not worth an iteration, or that round-off would hide. */
static real negligible(const solver *p, real least_decrease) {
    return least_decrease + BY_PRECISION(2e-6, 0) * MATH(fabs)(TRAJECTORY(p)->cost);
}

/* Drops the multipliers, the costates and the feedback, which have led nowhere. */
static void forget_duals(solver *p) {
    forget_multipliers(p, 1);
    for (int k = 0; k <= HORIZON(p); k++) {
        fill(p->stages[k].inverse_pivots, 0, M);
        for (int j = 0; j < M; j++) fill(p->stages[k].pivot_rows[j], 0, W);
    }
}

/* Takes the longest step that meets Armijo's condition. Each backtrack shortens it by `factor`, and uses up one of `backtracks`. */
static taken_step line_search(solver *p, real predicted, real factor, int *backtracks) {
    real before = merit(p, TRAJECTORY(p));
    taken_step step = {1, 0};
    for (;; --*backtracks, step.alpha *= factor) {
        simulate(p, TRAJECTORY(p)->points[0], MOVED, 0, step.alpha);
        step.decrease = before - merit(p, TRIAL(p));
        if (step.decrease >= R(SQP_SUFFICIENT_DECREASE) * step.alpha * predicted - ROUND_OFF * MATH(fabs)(before)) break;
        if (*backtracks > 0) continue;
        step.alpha = 0;
        return step;
    }
    p->current = 1 - p->current;
    return step;
}

/* Whether the trajectory violates no hard inequality by more than the QP had to. Later samples can mend a later stage. */
static int keeps_what_it_can(const solver *p) {
    for (int k = 0; k <= p->length; k++) {
        real allowed = BY_PRECISION(1e-4, SQP_FIRST_VIOLATION) + R(SQP_LATER_VIOLATION) * (real)(k > 0 ? k - 1 : 0);
        EACH_ROW(p, k, row) {
            real value = TRAJECTORY(p)->rows[k][row], forced = p->stages[k].value[row] + p->stages[k].change[row];
            if (!(value <= allowed || PENALTIES[row] < HARD || value <= allowed + R(SQP_FORCED_VIOLATION) * forced)) return 0;
        }
    }
    return 1;
}

/* Sets the outcome of an iteration, and gives whether it is the last. `is_enough` says that another would gain little.
 * A prediction that is small only because the regularisation is large is a stall. */
static int conclude(solver *p, taken_step step, int is_enough, real predicted, real least) {
    int is_last = is_enough && keeps_what_it_can(p);
    if (step.alpha > 0 && (!is_last || MATH(fabs)(predicted) > least)) p->solve.outcome = NAME_SOLVE_OUT_OF_ITERATIONS;
    if (is_last && (p->regularisation <= 1 || p->regularisation * MATH(fabs)(predicted) <= least)) p->solve.outcome = NAME_SOLVE_CONVERGED;
    return is_last;
}

/* Lowers the regularisation after a good step, and raises it after a poor one if the model `is_to_blame`. Gives 0 if no step is left. */
static int adapt(solver *p, taken_step step, real predicted, int is_to_blame) {
    if (step.alpha == 0) return !is_to_blame || regularise(p, R(SQP_AFTER_FAILURE));
    if (step.alpha == 1 && step.decrease >= R(0.5) * predicted) {
        p->regularisation = at_least(R(SQP_AFTER_SUCCESS) * p->regularisation, LEAST_REGULARISATION);
    }
    if (step.alpha < R(0.5) && is_to_blame) regularise(p, 1 / step.alpha);
    return 1;
}

static void end_iterations(solver *p) {
    real costates = 0;
#if NAME_IS_CURVED
    for (int k = 1; k <= p->length; k++) {
        UNROLLED for (int i = 0; i < N; i++) costates += p->stages[k].costate[i];
    }
#endif
    if (p->regularisation > R(SQP_USELESS_REGULARISATION) || !is_finite(costates)) forget_duals(p);
}

/* The trajectory's worst violation of a hard constraint, over the constraint's size. */
static real worst_violation(const solver *p) {
    real worst = 0;
    for (int k = 0; k <= p->length; k++) {
        EACH_ROW(p, k, row) {
            real value = TRAJECTORY(p)->rows[k][row];
            if (value > worst && PENALTIES[row] == HARD) worst = at_least(worst, value - back_off_at(p, k, row));
        }
    }
    return worst;
}
