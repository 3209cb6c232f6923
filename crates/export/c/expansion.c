/* ---- The QP around a trajectory ---- */

/* It may keep the last Hessian of V. */
static void expand(solver *p, int keeps_hessian) {
    for (int k = 0; k <= p->length; k++) {
        stage *s = &p->stages[k];
        const real *point = TRAJECTORY(p)->points[k];
        const real *rows = TRAJECTORY(p)->rows[k];
        EACH_ROW(p, k, row) s->value[row] = rows[row];
        p->reference[P] = p->t + (real)k * TAU;
        if (k < p->length) {
#if NAME_IS_CURVED
            expand_stage(TABLES(p), point, p->reference, s->multiplier, s[1].costate, s->expansion);
#else
            expand_stage(TABLES(p), point, p->reference, s->multiplier, point, s->expansion);
#endif
            continue;
        }
        real weight = p->terminal == FINAL_COST || p->terminal == END ? 1 : 0;
        expand_last(TABLES(p), point, p->reference, s->multiplier, &weight, s->expansion);
#if NAME_HAS_VALUE
        if (p->terminal == VALUE) expand_value(&TRAJECTORY(p)->end, keeps_hessian, p->value_gradient, p->value_hessian);
#else
        (void)keeps_hessian;
#endif
    }
}
