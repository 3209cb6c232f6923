/* ---- One filter trusts the plant's file, and is followed until the readings refute it. Then a robust one is, until
 * the first fits them better and the second has nothing to show ---- */

enum { FILTERS = 1 + (NAME_DISTURBANCES > 0) };

#if NAME_DISTURBANCES
static int has_found(const filter *f) {
    for (int i = NAMED; i < SIZE; i++) {
        real value = f->point[PLACE[i]];
        if (value * value > R(ROBUST_SIGNIFICANT * ROBUST_SIGNIFICANT) * at_least(f->covariance[i][i], 0)) return 1;
    }
    return 0;
}

/* Page's CUSUM: the logarithm of how much likelier the recent readings are under the second filter. */
static void weigh_evidence(name *c) {
    const filter *first = &c->filters[0], *second = &c->filters[1];
    for (int i = 0; i < NAME_OUTPUTS; i++) {
        if (!(first->fits[i].variance > 0 && second->fits[i].variance > 0)) continue;
        c->evidence += R(0.5) * (first->fits[i].square - second->fits[i].square + MATH(log)(first->fits[i].variance / second->fits[i].variance));
    }
    c->evidence = c->evidence > 0 ? at_most(c->evidence, R(ROBUST_EVIDENCE_TO_RETURN)) : 0;
    if ((!c->is_refuted && c->evidence >= R(ROBUST_EVIDENCE)) || ((first->has_drifted || c->is_refuted) && has_found(second))) {
        c->evidence = R(ROBUST_EVIDENCE_TO_RETURN), c->is_refuted = 1;
    }
    if (c->evidence == 0) c->is_refuted = 0;
}
#endif

/* Takes a step's readings. Leaves the estimate in the controller's point, and gives the status. */
static int estimate(name *c, const timing *when, const real *readings) {
    int statuses[FILTERS] = {0}, begins = when->is_first || !c->is_estimated;
    if (begins) c->evidence = 0, c->is_refuted = 0;
    for (int index = 0; index < FILTERS; index++) {
        filter *f = &c->filters[index];
        copy(f->point + N, c->point + N, M);
        set_clock(f->point, c->latest);
        if (!begins && when->gap > 0) statuses[index] = advance(f, when->gap);
        for (int i = 0; i < P; i++) {
            if (c->is_given[i]) give(f, W + i, c->wanted[i]);
        }
        if (begins) {
            /* A start that is known holds at the time 0. */
            int is_moved = KNOWS_A_START && when->is_first && when->now > 0 && R(when->now) <= R(EKF_LONGEST_GAP_IN_C) * TAU;
            set_clock(f->point, is_moved ? 0 : when->now);
            restart(f);
            if (is_moved) statuses[index] = advance(f, R(when->now));
            begin_silences(f);
        }
        set_clock(f->point, when->now);
        if (!when->is_late) statuses[index] |= correct(f, readings);
    }
#if NAME_DISTURBANCES
    if (!when->is_late) weigh_evidence(c);
#endif
    copy(c->point, c->filters[c->is_refuted].point, (int)(sizeof c->point / sizeof c->point[0]));
#if NAME_HORIZON
    copy(c->solver.back_offs, c->filters[c->is_refuted].back_offs, ROWS);
#endif
    return statuses[c->is_refuted];
}
