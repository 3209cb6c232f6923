/* ---- A step of Runge-Kutta's method, and its Jacobian by the chain rule through its evaluations of the rates ----
 *
 * The step depends on the variables in DRIVING, of which the first INTEGRATED are the states that have a rate. */

typedef real sensitivity[INTEGRATED];

/* Writes those states after the step; and unless that is null, their derivatives in each driving variable. */
static void integrate(const name_tables *tables, const real *point, const real *reference, real *RESTRICT next, sensitivity *RESTRICT jacobian) {
    static const real OFFSETS[] = {0, R(0.5), R(0.5), 1}, WEIGHTS[] = {R(1.0 / 6), R(1.0 / 3), R(1.0 / 3), R(1.0 / 6)};
    real at[W], when[REFERENCE], start[INTEGRATED] = {0}, rate[INTEGRATED + RATE_SLOPES] = {0}, column[DRIVERS];
    sensitivity of_start[DRIVERS], of_rate[DRIVERS];
    copy(at, point, W), copy(when, reference, REFERENCE);
    for (int i = 0; i < INTEGRATED; i++) next[i] = point[DRIVING[i]];
    for (int c = 0; c < DRIVERS && jacobian; c++) {
        for (int i = 0; i < INTEGRATED; i++) jacobian[c][i] = of_start[c][i] = (real)(i == c), of_rate[c][i] = 0;
    }
    for (int evaluation = 0; evaluation < 4 * SUBSTEPS; evaluation++) {
        real offset = OFFSETS[evaluation % 4] * SUBSTEP, weight = WEIGHTS[evaluation % 4] * SUBSTEP;
        if (evaluation % 4 == 0) copy(start, next, INTEGRATED);
        UNROLLED for (int i = 0; i < INTEGRATED; i++) at[DRIVING[i]] = start[i] + offset * rate[i];
        when[P] = reference[P] + ((real)(evaluation / 4) * SUBSTEP + offset);
        (jacobian ? rates_with_slopes : rates)(tables, at, when, rate);
        UNROLLED for (int i = 0; i < INTEGRATED; i++) next[i] += weight * rate[i];
        for (int c = 0; c < DRIVERS && jacobian; c++) {
            if (evaluation % 4 == 0) copy(of_start[c], jacobian[c], INTEGRATED);
            UNROLLED for (int i = 0; i < INTEGRATED; i++) column[i] = of_start[c][i] + offset * of_rate[c][i];
            UNROLLED for (int i = INTEGRATED; i < DRIVERS; i++) column[i] = (real)(i == c);
            times_rate_slopes(rate + INTEGRATED, column, of_rate[c]);
            UNROLLED for (int i = 0; i < INTEGRATED; i++) jacobian[c][i] += weight * of_rate[c][i];
        }
    }
}
