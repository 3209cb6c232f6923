/* ---- The functions of the header ---- */

void name_init(name *c) {
    unsigned char *bytes = (unsigned char *)c;
    MENTION_HELPERS
    for (unsigned long i = 0; i < sizeof *c; i++) bytes[i] = 0;
    for (int j = 0; j < M; j++) c->point[N + j] = within(CONTROL_BEFORE[j], LOWEST[j], HIGHEST[j]);
    copy(c->point + W, PARAMETER_VALUE, P);
    copy(c->fallback.controls, c->point + N, M);
    begin_fallback(c);
    begin_tables(c);
#if NAME_OUTPUTS
    for (int index = 0; index < FILTERS; index++) {
        filter *f = &c->filters[index];
        copy(f->point, c->point, TIME);
        f->is_robust = index > 0;
        for (int i = 0; i < USED; i++) f->is_open[i] = 1;
    }
#endif
}

name_solve name_last_solve(const name *c) {
#if NAME_PLANS
    return c->solver.solve;
#else
    name_solve none = {NAME_SOLVE_NOT_RUN, 0, 0};
    (void)c;
    return none;
#endif
}

#if NAME_DISTURBANCES
const real *name_disturbances(const name *c) { return c->point + DISTURBANCE; }
#endif

int name_set_parameter(name *c, int parameter, real value) {
    EXPECT_NAN(value);
    if (parameter < 0 || parameter >= P || !is_finite(value)) return NAME_BAD_READING;
    c->wanted[parameter] = value, c->is_given[parameter] = 1;
    return 0;
}

int name_set_time(name *c, double t) {
    if (!is_finite(R(t))) return NAME_BAD_READING;
    c->epoch = t, c->steps = 0;
    return 0;
}

int name_set_controls(name *c, const real *controls) {
    if (!are_finite(controls, M)) return NAME_BAD_READING;
    copy(c->point + N, controls, M);
    c->takes_over = (unsigned char)begins_a_run(c);
    return 0;
}

/* The states count only where V has been used. */
static int is_outside(const real *point, int has_value) {
    for (int i = 0; i < OWN && has_value; i++) {
        if (point[i] < REGION_LOW[i] || point[i] > REGION_HIGH[i]) return 1;
    }
    for (int i = 0; i < P; i++) {
        if (point[W + i] < RANGE_LOW[i] || point[W + i] > RANGE_HIGH[i]) return 1;
    }
    return 0;
}

/* Finds the control for the state in the point. */
static int finish_step(name *c, const timing *when, int is_blind, int has_state, real *controls) {
    real point[W + (int)REFERENCE], *reference = point + W;
    const name_tables *tables = lend_tables(c);
#if NAME_WIDTH
    /* A new run may switch at once, and a clock that is set back says nothing of how long a switch has been held. */
    int is_free = when->is_first && (c->has_begun || !c->fallback.is_active);
    follow_switches(&c->dwell, c->point + N, is_free ? ENDLESS : when->status && when->gap > 0 ? 1 : when->gap / TAU);
#endif
    if (when->is_first && c->has_begun) begin_fallback(c);
    int status = 0, cause = fallback_cause(c, is_blind, has_state), is_asked = cause == HAS_CONTROL;
    recentre(c);
    set_clock(c->point, when->now);
    copy(point, c->point, W + (int)REFERENCE);
#if NAME_DISTURBANCES
    if (c->is_estimated && c->is_refuted) {
        double acts = when->now + predict(&c->filters[1], point) * NAME_TAU;
        set_clock(point, acts < (double)LATEST ? acts : when->now < (double)LATEST ? (double)LATEST : when->now);
    }
#endif
#if NAME_PLANS
    if (when->is_first || c->fallback.is_active) c->solver.has_trajectory = 0;
    c->solver.solve.outcome = NAME_SOLVE_NOT_RUN, c->solver.solve.iterations = 0, c->solver.solve.violation = 0;
#endif
#if NAME_WIDTH
    if (is_asked) status |= switching_step(c, point, reference);
#elif NAME_HORIZON
    int is_greedy = NAME_FIRST_HORIZON == 0 && !IS_RENEWED(&c->solver);
    if (is_asked && !is_greedy) status |= mpc_step(&c->solver, point, reference);
#else
    int is_greedy = 1;
#endif
#if !NAME_FIRST_HORIZON && !NAME_WIDTH
    reference[P] = at_most(reference[P], LATEST);
    if (is_asked && is_greedy) act(tables, point, reference, NEWTON_STEPS);
#else
    (void)tables;
#endif
    if (is_asked && ((status & NAME_HELD) || !are_finite(point + N, M))) cause = NO_CONTROL;
    if (cause == HAS_CONTROL) pass(c, point + N);
    else status |= fall_back(c, cause);
#if NAME_WIDTH
    enforce_switches(&c->dwell, c->fallback.controls);
#endif
    for (int j = 0; j < M; j++) controls[j] = c->point[N + j] = c->fallback.controls[j];
    /* A run begins with its first state that is finite. */
    c->has_begun = !when->is_first || has_state, c->takes_over = c->takes_over && !c->has_begun;
    c->latest = when->now, c->point[TIME] = R(when->now);
    /* On some small processors a double is a float, which by now is off by a hundredth of a step. */
    if (sizeof(double) < 8 && HAS_LONG_TIME && fabs(when->now) > 1e5 * NAME_TAU) status |= NAME_OUTSIDE;
    if (++c->steps == 0x7FFFFFFFul) c->epoch = next_time(c), c->steps = 0;
    if (TASK_STEPS > 0 && c->point[TIME] > (TASK_STEPS - R(1.5)) * TAU) status |= NAME_OVER;
    return status | when->status | (is_outside(point, is_asked && !IS_RENEWED(&c->solver)) ? NAME_OUTSIDE : 0);
}

int name_step_from_state(name *c, const real *state, real *controls) {
    timing when = take_time(c, 1);
    int is_sound = has_values(state);
    if (when.gap > 0) remember(c->point, 1);
    for (int i = 0; i < OWN && is_sound; i++) c->point[i] = continued(i, state[i], c->point[i], when.is_first);
    if (when.is_first) forget(c->point);
    if (when.is_first && c->takes_over) remember_always(c->point);
    for (int i = 0; i < P; i++) {
        if (c->is_given[i]) c->point[W + i] = c->wanted[i];
    }
    fill(c->point + DISTURBANCE, 0, NAME_DISTURBANCES + (NAME_DISTURBANCES > 0));
    c->is_estimated = 0;
#if NAME_PLANS
    fill(c->solver.back_offs, 0, ROWS);
#endif
    return finish_step(c, &when, 0, is_sound, controls);
}

int name_step(name *c, const real *values, real *controls) {
#if NAME_OUTPUTS
    timing when = take_time(c, !c->is_estimated);
    (void)lend_tables(c);
    int status = estimate(c, &when, values);
    c->is_estimated = 1;
    return status | finish_step(c, &when, c->watchdog.is_blind, 1, controls);
#else
    return name_step_from_state(c, values, controls);
#endif
}
