/* ---- Improving a plan. It is always a true run of the plant, and a step is taken if it lowers the merit ---- */

/* The share of a merit that is round-off, and the halvings of a step before the damping is raised instead. */
#define ROUND_OFF BY_PRECISION(5e-7, SQP_ROUND_OFF)
enum { HALVINGS = NAME_ITERATIONS ? 2 : SQP_HALVINGS };

/* A row that does not hold at a stage has no say there. */
static void clear_idle_rows(planner *p) {
    for (int k = 0; k <= p->length; k++) {
        stage *s = &p->stages[k];
        for (int row = 0, first = first_row(p, k); row < first; row++) s->weight[row] = s->pull[row] = s->multiplier[row] = 0;
        for (int row = end_row(p, k); row < ROWS; row++) s->weight[row] = s->pull[row] = s->multiplier[row] = 0;
    }
}

/* Writes the programme around the plan. The last of a few iterations moves little, and so keeps V's Hessian. */
static void expand(planner *p, int is_last) {
    for (int k = 0; k <= p->length; k++) {
        stage *s = &p->stages[k];
        const real *point = PLAN(p)->points[k];
        const real *rows = PLAN(p)->rows[k];
        EACH_ROW(p, k, row) s->value[row] = rows[row];
        p->reference[P] = p->t + (real)k * TAU;
        if (k < p->length) {
#if NAME_IS_CURVED
            expand_stage(point, p->reference, s->multiplier, s[1].costate, s->expansion);
#else
            expand_stage(point, p->reference, s->multiplier, point, s->expansion);
#endif
            continue;
        }
        real weight = p->after == FINAL_COST || p->after == END ? 1 : 0;
        expand_last(point, p->reference, s->multiplier, &weight, s->expansion);
#if NAME_HAS_VALUE
        if (p->after == VALUE) expand_value(&PLAN(p)->end, NAME_ITERATIONS > 2 && is_last, p->value_gradient, p->value_hessian);
#else
        (void)is_last;
#endif
    }
}

/* Raises the merit's prices above the multipliers. */
static void raise_prices(planner *p) {
    for (int k = 0; k <= p->length; k++) {
        EACH_ROW(p, k, row) {
            real twice = 2 * p->stages[k].multiplier[row];
            if (twice > p->prices[row]) p->prices[row] = at_most(twice, price_of(p, row));
        }
    }
}

/* The fall in the merit that the programme promises. */
static real promise_of(const planner *p) {
    real mended = 0;
    for (int k = 0; k <= p->length; k++) {
        const stage *s = &p->stages[k];
        EACH_ROW(p, k, row) mended += p->prices[row] * (at_least(s->value[row], KEPT) - at_least(s->value[row] + s->change[row], KEPT));
    }
    return mended - objective(p);
}

/* Whether the plan breaks no hard row by more than the programme had to. Later plans can mend a later stage. */
static int keeps_what_it_can(const planner *p) {
    for (int k = 0; k <= p->length; k++) {
        real allowed = BY_PRECISION(1e-4, SQP_FIRST_VIOLATION) + R(SQP_LATER_VIOLATION) * (real)(k > 0 ? k - 1 : 0);
        EACH_ROW(p, k, row) {
            real value = PLAN(p)->rows[k][row], forced = p->stages[k].value[row] + p->stages[k].change[row];
            if (!(value <= allowed || price_of(p, row) < HARD || value <= allowed + R(SQP_FORCED_VIOLATION) * forced)) return 0;
        }
    }
    return 1;
}

/* Takes the longest share of the step that lowers the merit. Gives that share or else 0, and writes the fall. */
static real search(planner *p, real promise, int *spare_halvings, real *fall) {
    real before = merit(p, PLAN(p)), share = 1;
    for (int halvings = 0; halvings <= HALVINGS; halvings++, share *= NAME_ITERATIONS ? R(0.3) : R(0.5)) {
        if (halvings > 0 && --*spare_halvings < 0) break;
        simulate(p, PLAN(p)->points[0], MOVED, 0, share);
        *fall = before - merit(p, TRIAL(p));
        if (*fall >= R(SQP_SUFFICIENT_DECREASE) * share * promise - ROUND_OFF * MATH(fabs)(before)) {
            p->current = 1 - p->current;
            return share;
        }
    }
    return 0;
}

/* Drops the multipliers, the costates and the feedback, which have led nowhere. */
static void forget_duals(planner *p) {
    forget_multipliers(p, 1);
    for (int k = 0; k <= NAME_HORIZON; k++) {
        fill(p->stages[k].inverse_pivots, 0, M);
        for (int j = 0; j < M; j++) fill(p->stages[k].pivot_rows[j], 0, W);
    }
}

/* It stops once a step promises less than `gain`, or after a whole step that was within `surprise` of its promise. */
static void improve(planner *p, int iterations, real gain, real surprise) {
    real costates = 0;
    int *ending = &p->solve.outcome;
    /* A few iterations share their further guesses and their halvings, which bounds the worst step. */
    int spare_guesses = NAME_ITERATIONS ? NAME_RETRIES : NAME_GUESSES * iterations;
    int spare_halvings = NAME_ITERATIONS ? NAME_RETRIES : HALVINGS * iterations;
    for (int row = 0; row < ROWS; row++) p->prices[row] = price_of(p, row) < HARD ? price_of(p, row) : R(SQP_LEAST_PENALTY);
    clear_idle_rows(p);
    for (*ending = NAME_SOLVE_FAILED; *ending != NAME_SOLVE_CONVERGED && iterations > 0 && is_finite(PLAN(p)->cost); iterations--) {
        *ending = NAME_SOLVE_STALLED, p->solve.iterations++;
        expand(p, iterations == 1);
        int outcome = by_active_set(p, &spare_guesses);
#if !NAME_ITERATIONS
        if (outcome != SOLVED) outcome = by_interior_point(p) ? SOLVED : FAILED;
#endif
        if (outcome == FAILED) {
            forget_duals(p);
            continue;
        }
#if NAME_IS_CURVED
        for (int k = 1; k <= p->length; k++) {
            stage *s = &p->stages[k];
            for (int i = 0; i < N; i++) costates += s->costate[i] = s->reduced[i] + dot(s->riccati[i], s->step, N);
        }
#endif
        raise_prices(p);
        real promise = promise_of(p), fall = 0, least = gain + BY_PRECISION(2e-6, 0) * MATH(fabs)(PLAN(p)->cost);
        int is_small = outcome == SOLVED && MATH(fabs)(promise) <= least;
        /* Without the multipliers of the controls' bounds, the promise is no measure of a step. */
        real asked = NAME_ITERATIONS ? 0 : at_least(promise, 0);
        real share = NAME_ITERATIONS || promise > -least ? search(p, asked, &spare_halvings, &fall) : 0;
        if (share == 0) {
            /* A rough step may fail although the model is good, and its multipliers lead on from there. */
            if (is_small && keeps_what_it_can(p)) {
                *ending = NAME_SOLVE_CONVERGED;
            } else if (outcome == SOLVED && !dampen(p, R(SQP_AFTER_FAILURE))) {
                break;
            }
            continue;
        }
        int is_foreseen = !NAME_ITERATIONS && share == 1 && MATH(fabs)(fall - promise) <= surprise * promise;
        *ending = (is_small || is_foreseen) && keeps_what_it_can(p) ? NAME_SOLVE_CONVERGED : NAME_SOLVE_OUT_OF_ITERATIONS;
        if (share == 1 && fall >= R(0.5) * promise) {
            p->damping = at_least(R(SQP_AFTER_SUCCESS) * p->damping, LEAST_DAMPING);
        } else if (share < R(0.5) && !is_small && outcome == SOLVED) {
            dampen(p, 1 / share);
        }
    }
    if (p->damping > R(SQP_USELESS_REGULARISATION) || !is_finite(costates)) forget_duals(p);
}

/* The plan's worst breach of a hard constraint, over the constraint's size. */
static real worst_breach(const planner *p) {
    real worst = 0;
    for (int k = 0; k <= p->length; k++) {
        EACH_ROW(p, k, row) {
            real value = PLAN(p)->rows[k][row];
            if (value > worst && PRICES[row] == HARD) worst = at_least(worst, value - margin_at(p, k, row));
        }
    }
    return worst;
}
