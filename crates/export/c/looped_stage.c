/* ---- A stage whose step is the integrator's ---- */

static void run_stage(const name_tables *tables, const real *point, const real *reference, real *RESTRICT out) {
    real next[INTEGRATED];
    run_rest(tables, point, reference, out);
    integrate(tables, point, reference, next, 0);
    for (int i = 0; i < INTEGRATED; i++) out[DRIVING[i]] = next[i];
}

/* The integrator's Jacobian follows the entries that are packed. */
static void expand_stage(const name_tables *tables, const real *point, const real *reference, const real *multiplier, const real *costate, real *RESTRICT out) {
    real next[INTEGRATED];
    expand_rest(tables, point, reference, multiplier, costate, out);
    integrate(tables, point, reference, next, (sensitivity *)(out + PACKED));
}
