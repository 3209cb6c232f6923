/* ---- A plan that is cut short may break a hard constraint in its first step, whose control is about to be applied ---- */

#if NAME_ITERATIONS
/* The sum of that step's breaches under the control in this point. Writes the worst row and its value, or -1. */
static real first_breaches(planner *p, const real *point, int *worst_row, real *worst) {
    real during[N + 1 + ROWS], after[N + 1 + ROWS], sum = 0;
    p->reference[P] = p->t;
    run_stage(point, p->reference, during);
    p->reference[P] = p->t + TAU;
    run_last(during, p->reference, after);
    *worst_row = -1, *worst = 3 * KEPT;
    for (int row = FIRST_CONSTRAINT; row < FIRST_END; row++) {
        int k = row >= FIRST_AFTER;
        real value = (k ? after[1 + row - FIRST_AFTER] : during[N + 1 + row]) + margin_at(p, k, row);
        if (PRICES[row] != HARD || value <= 0) continue;
        sum += value;
        if (value > *worst) *worst = value, *worst_row = row;
    }
    return are_finite(during, N) ? sum : ENDLESS;
}

/* The slopes of one of those rows in the first point, as the programme has them. */
static void first_slopes(const planner *p, int row, real *slopes) {
    real pull[ROOM] = {0}, own[W];
    int k = row >= FIRST_AFTER;
    pulled_gradient(p, k, pull, own);
    pull[row] = 1;
    pulled_gradient(p, k, pull, slopes);
    for (int i = 0; i < W; i++) own[i] = slopes[i] -= own[i];
    if (k) times_transposed(p->stages[0].expansion, own, slopes);
}

/* Moves the control the least way that keeps the worst row, a few times over. It leaves the one that breaks least. */
static void mend_first_step(planner *p, real *point) {
    real trial[W], slopes[W], least = ENDLESS, worst;
    copy(trial, point, W);
    for (int round = 0, row; round <= 2 * M; round++) {
        real sum = first_breaches(p, trial, &row, &worst), squares = 0;
        if (sum < least) least = sum, copy(point + N, trial + N, M);
        if (row < 0) return;
        first_slopes(p, row, slopes);
        for (int j = N; j < W; j++) {
            if (slopes[j] > 0 ? trial[j] <= LOWEST[j - N] : trial[j] >= HIGHEST[j - N]) slopes[j] = 0;
            squares += slopes[j] * slopes[j] / METRIC[j];
        }
        if (!(squares > 0)) return;
        for (int j = N; j < W; j++) {
            trial[j] = within(trial[j] - worst * slopes[j] / (METRIC[j] * squares), LOWEST[j - N], HIGHEST[j - N]);
        }
    }
}
#endif
