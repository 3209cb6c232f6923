/* ---- The Riccati solution at the end of a trajectory: costate'd + d'Pd/2, where d is the departure from a centre ----
 *
 * For each step the table has the centre's coefficients by monomials, then the costate's, then the lower triangle of P. */

enum { FIRST_COSTATE = CENTRE_TERMS * (int)N, FIRST_CURVATURE = FIRST_COSTATE + COSTATE_TERMS * (int)N };
#define QUADRATIC(step) (RICCATI_TABLE + (long)(step) * (FIRST_CURVATURE + N * (N + 1) / 2))

static real value_at(const name_tables *tables, name_end *end, const real *x, const real *reference) {
    real departure[N + MONOMIALS], *monomials = departure + N, *gradient = end->gradient, sum = 0;
    end->step = (int)within(reference[P] / TAU + R(0.5), 0, RICCATI_STEPS - 1);
    const real *entry = QUADRATIC(end->step);
    riccati_arguments(tables, x, reference, departure);
    fill(gradient, 0, N);
    for (int term = 0; term < CENTRE_TERMS; term++) {
        for (int i = 0; i < N; i++) departure[i] -= monomials[term] * *entry++;
    }
    for (int term = 0; term < COSTATE_TERMS; term++) {
        for (int i = 0; i < N; i++) gradient[i] += monomials[term] * *entry++;
    }
    for (int i = 0; i < N; i++) {
        if (IS_ANGLE[i]) departure[i] = wrapped(departure[i], TURN);
        sum += gradient[i] * departure[i];
    }
    for (int i = 0; i < N; i++) {
        real own = gradient[i];
        for (int j = 0; j < i; j++, entry++) own += *entry * departure[j], gradient[j] += *entry * departure[i];
        gradient[i] = own + *entry++ * departure[i];
    }
    return R(0.5) * (sum + dot(gradient, departure, N));
}

/* Its gradient, and the lower triangle of its Hessian unless the last one is to be kept. */
static void expand_value(const name_end *end, int keeps_hessian, real *gradient, real (*RESTRICT hessian)[N]) {
    const real *entry = QUADRATIC(end->step) + FIRST_CURVATURE;
    copy(gradient, end->gradient, N);
    for (int i = 0; i < N && !keeps_hessian; entry += ++i) copy(hessian[i], entry, i + 1);
}
