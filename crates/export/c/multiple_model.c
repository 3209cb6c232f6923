/* ---- One filter trusts the plant's file, and is followed until the readings refute it. Then a robust one is, until
 * the first fits them better and the second has nothing to show ---- */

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

/* Gives both filters the readings, and decides which to follow. It adds to the status of each. */
static OUTLINED void weigh(name *c, const real *readings, int *statuses) {
    for (int index = FILTERS - 1; index >= 0; index--) statuses[index] |= correct(&c->filters[index], readings);
#if NAME_DISTURBANCES
    weigh_evidence(c);
#endif
}

/* Takes the plant to be at rest with these readings, unless the next ones refute it. */
static void assume_rest(name *c, double now, const real *readings) {
    int statuses[FILTERS] = {0};
    for (int step = 0; step < TAKEOVER_RESTED_STEPS; step++) {
        weigh(c, readings, statuses);
        for (filter *f = c->filters; f < c->filters + FILTERS; f++) advance(f, TAU), set_clock(f->point, now), forget_sensors(f);
    }
    c->doubted_steps = TAKEOVER_DOUBTED_STEPS;
}

/* Whether the last readings show that a loop was not at rest when it was taken over. */
static int refutes_rest(name *c) {
    if (c->doubted_steps == 0) return 0;
    c->doubted_steps--;
    for (int i = 0; i < NAME_OUTPUTS; i++) {
        if (c->filters[FILTERS - 1].fits[i].square >= R(MONITOR_OUTLIER * MONITOR_OUTLIER)) return 1;
    }
    return 0;
}

/* Takes a step's readings. Leaves the estimate in the controller's point, and gives the status. */
static int estimate(name *c, const timing *when, const real *readings) {
    int statuses[FILTERS] = {0}, status = 0, begins = when->is_first || !c->is_estimated, takes_over = when->is_first && c->takes_over;
    for (int i = 0; i < NAME_OUTPUTS; i++) SENSOR(i).silence[0] += when->gap / TAU;
    if (begins) c->evidence = 0, c->is_refuted = c->doubted_steps = 0, begin_watchdog(c), mark(c);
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
            int is_moved = KNOWS_A_START && when->is_first && !takes_over && when->now > 0 && R(when->now) <= R(EKF_LONGEST_GAP_IN_C) * TAU;
            set_clock(f->point, is_moved ? 0 : when->now);
            restart(f, takes_over);
            if (is_moved) statuses[index] = advance(f, R(when->now));
            forget_sensors(f);
        }
        set_clock(f->point, when->now);
    }
    /* A task that ends is not one of resting. */
    if (takes_over && !(TASK_STEPS > 0)) assume_rest(c, when->now, readings);
    if (!when->is_late) {
        screen(c, readings);
        weigh(c, readings, statuses);
        if (refutes_rest(c)) {
            c->evidence = 0, c->is_refuted = c->doubted_steps = 0;
            for (int index = 0; index < FILTERS; index++) begin_again(&c->filters[index]), statuses[index] = 0;
            weigh(c, readings, statuses);
        }
        status = review(c);
    }
    copy(c->point, c->filters[c->is_refuted].point, (int)(sizeof c->point / sizeof c->point[0]));
#if NAME_PLANS
    copy(c->solver.back_offs, c->filters[c->is_refuted].back_offs, ROWS);
#endif
    return status | statuses[c->is_refuted];
}
