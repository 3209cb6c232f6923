/* ---- Real-time iterations may leave a hard constraint violated in the first step, whose control is about to be applied ---- */

#if NAME_ITERATIONS
/* The sum of that step's violations under the control in this point. Writes each hard inequality, and the worst with its value, or -1. */
static OUTLINED real first_violations(solver *p, const real *point, real *rows, int *worst_row, real *worst) {
    real during[N + 1 + ROWS], terminal[1 + ROWS], sum = 0;
    p->reference[P] = p->t;
    run_stage(TABLES(p), point, p->reference, during);
    p->reference[P] = p->t + TAU;
    run_last(TABLES(p), during, p->reference, terminal);
    *worst_row = -1, *worst = R(RTI_MENDED_FROM) * KEPT;
    for (int row = FIRST_CONSTRAINT; row < FIRST_END; row++) {
        int k = row >= FIRST_AFTER;
        real value = rows[row] = (k ? terminal[1 + row - FIRST_AFTER] : during[N + 1 + row]) + back_off_at(p, k, row);
        if (PENALTIES[row] != HARD || value <= 0) continue;
        sum += value;
        if (value > *worst) *worst = value, *worst_row = row;
    }
    return are_finite(during, N) ? sum : ENDLESS;
}

/* The slopes of one of those rows in the first point, as the QP has them. */
static OUTLINED void first_slopes(const solver *p, int row, real *slopes) {
    real pull[ROOM] = {0}, own[W];
    int k = row >= FIRST_AFTER;
    pulled_gradient(p, k, pull, own);
    pull[row] = 1;
    pulled_gradient(p, k, pull, slopes);
    for (int i = 0; i < W; i++) own[i] = slopes[i] -= own[i];
    if (k) times_transposed(p->stages[0].expansion, own, slopes);
}

/* Moves the control the least way that keeps the worst inequality, a few times over. It leaves the one that violates least,
 * and puts that one's inequalities in the trajectory, so that the status is of the control that is applied. */
static OUTLINED void mend_first_step(solver *p, real *point) {
    real trial[W], rows[ROOM], slopes[W], least = ENDLESS, worst;
    int is_kept = 1;
    for (int row = FIRST_CONSTRAINT; row < FIRST_END; row++) is_kept &= TRAJECTORY(p)->rows[row >= FIRST_AFTER][row] <= R(RTI_MENDED_FROM) * KEPT;
    if (is_kept) return;
    copy(trial, point, W);
    for (int round = 0, row; round <= 2 * M; round++) {
        real sum = first_violations(p, trial, rows, &row, &worst), squares = 0;
        if (sum < least) {
            least = sum, copy(point + N, trial + N, M);
            for (int own = FIRST_CONSTRAINT; own < FIRST_END; own++) TRAJECTORY(p)->rows[own >= FIRST_AFTER][own] = rows[own];
        }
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
