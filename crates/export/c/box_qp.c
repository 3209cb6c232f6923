/* ---- In the real-time iteration, each stage of the Riccati recursion keeps its controls' bounds by a small QP of its own ---- */

#if NAME_ITERATIONS
/* Newton's step in the free controls, from where the gradient is `slope`. Gives 0 if the curvature is not positive. */
static int free_step(const real *matrix, const real *slope, const signed char *side, real *step) {
    real rows[M][M];
    UNROLLED for (int j = 0; j < M; j++) {
        UNROLLED for (int k = 0; k <= j; k++) rows[j][k] = side[j] || side[k] ? (real)(j == k) : matrix[(N + j) * W + N + k];
        step[j] = side[j] ? 0 : -slope[j];
    }
    UNROLLED for (int j = M - 1; j >= 0; j--) {
        if (!(rows[j][j] > 0)) return 0;
        rows[j][j] = 1 / rows[j][j];
        UNROLLED for (int k = 0; k < j; k++) {
            real factor = rows[j][k] * rows[j][j];
            step[k] -= factor * step[j];
            UNROLLED for (int i = 0; i <= k; i++) rows[k][i] -= factor * rows[j][i];
        }
    }
    UNROLLED for (int j = 0; j < M; j++) step[j] = (step[j] - dot(rows[j], step, j)) * rows[j][j];
    return 1;
}

/* Minimises a stage's quadratic over its controls within their bounds, if its state stays as it is. Writes their change,
 * and for each the side on which it is held: -1, 1, or 0 if it is free. */
static int keep_in_box(const real *matrix, const real *gradient, const real *control, real *change, signed char *side) {
    real slope[M], step[M];
    UNROLLED for (int j = 0; j < M; j++) {
        change[j] = 0, slope[j] = gradient[j];
        side[j] = control[j] <= LOWEST[j] && slope[j] > 0 ? -1 : control[j] >= HIGHEST[j] && slope[j] < 0;
    }
    for (int round = 0; round < 2 * M + 1; round++) {
        int blocked = -1, freed = -1;
        real alpha = 1, pull = 0;
        if (!free_step(matrix, slope, side, step)) return 0;
        UNROLLED for (int j = 0; j < M; j++) {
            real room = (step[j] < 0 ? LOWEST[j] : HIGHEST[j]) - control[j] - change[j];
            if (step[j] != 0 && room * step[j] < alpha * step[j] * step[j]) alpha = at_least(room / step[j], 0), blocked = j;
        }
        UNROLLED for (int j = 0; j < M; j++) {
            change[j] += alpha * step[j];
            UNROLLED for (int k = 0; k < M; k++) slope[k] += alpha * step[j] * matrix[(N + (j > k ? j : k)) * W + N + (j > k ? k : j)];
        }
        UNROLLED for (int j = 0; j < M; j++) {
            if (blocked < 0 && side[j] * slope[j] > pull) pull = side[j] * slope[j], freed = j;
        }
        if (blocked < 0 && freed < 0) break;
        if (blocked < 0) side[freed] = 0;
        if (blocked >= 0) side[blocked] = step[blocked] < 0 ? -1 : 1;
    }
    return 1;
}
#endif
