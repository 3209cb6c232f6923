/* What a control leads to, where the step is the integrator's. The point has the controls as the plant feels them. */
static void probe(const name_tables *tables, const real *point, const real *reference, real *RESTRICT out) {
    real commanded[W], gains[2 * M], step[(1 + M) * INTEGRATED] = {0};
    sensitivity jacobian[DRIVERS];
    felt(tables, reference, gains);
    copy(commanded, point, N);
    for (int j = 0; j < M; j++) commanded[N + j] = (point[N + j] - gains[M + j]) / gains[j];
    integrate(tables, commanded, reference, step, jacobian);
    for (int c = INTEGRATED; c < DRIVERS; c++) {
        int j = DRIVING[c] - N;
        for (int i = 0; i < INTEGRATED && j >= 0; i++) step[(1 + j) * INTEGRATED + i] = jacobian[c][i] / gains[j];
    }
    probe_after(tables, point, reference, step, out);
}
