/* ---- The functions of the header ---- */

void name_init(name *c) {
    unsigned char *bytes = (unsigned char *)c;
    MENTION_HELPERS
    for (unsigned long i = 0; i < sizeof *c; i++) bytes[i] = 0;
    for (int j = 0; j < M; j++) c->point[N + j] = within(CONTROL_BEFORE[j], LOWEST[j], HIGHEST[j]);
    copy(c->point + W, PARAMETER_VALUE, P);
#if NAME_OUTPUTS
    for (int i = 0; i < SIZE; i++) c->is_open[i] = 1;
#endif
}

name_solve name_last_solve(const name *c) {
#if NAME_HORIZON
    return c->solver.solve;
#else
    name_solve none = {NAME_SOLVE_NOT_RUN, 0, 0};
    (void)c;
    return none;
#endif
}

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
    return 0;
}

static void take_parameters(name *c) {
    for (int i = 0; i < P; i++) {
        if (!c->is_given[i]) continue;
        c->point[W + i] = c->wanted[i];
#if NAME_OUTPUTS
        close_entry(c, W + i);
#endif
    }
}

static int is_outside(const real *point) {
    for (int i = 0; i < OWN; i++) {
        if (point[i] < REGION_LOW[i] || point[i] > REGION_HIGH[i]) return 1;
    }
    for (int i = 0; i < P; i++) {
        if (point[W + i] < RANGE_LOW[i] || point[W + i] > RANGE_HIGH[i]) return 1;
    }
    return 0;
}

/* Finds the control for the state in the point, unless the status says that there is none. */
static int finish_step(name *c, const timing *when, int status, real *controls) {
    real point[W];
    recentre(c);
    copy(point, c->point, W);
    set_clock(c, when->now);
#if NAME_HORIZON
    if (when->is_first) c->solver.has_trajectory = 0;
    c->solver.solve.outcome = NAME_SOLVE_NOT_RUN, c->solver.solve.iterations = 0, c->solver.solve.violation = 0;
    if (!(status & NAME_HELD)) status |= mpc_step(&c->solver, point, c->point + W);
#else
    real reference[REFERENCE];
    copy(reference, c->point + W, REFERENCE);
    reference[P] = at_most(reference[P], LATEST);
    if (!(status & NAME_HELD)) act(point, reference, NEWTON_STEPS);
#endif
    if (!are_finite(point + N, M)) status |= NAME_HELD;
    for (int j = 0; j < M; j++) {
        controls[j] = c->point[N + j] = within(status & NAME_HELD ? c->point[N + j] : point[N + j], LOWEST[j], HIGHEST[j]);
    }
    /* A run begins with its first state that is finite. */
    c->has_begun = !(when->is_first && (status & NAME_HELD) && (status & NAME_BAD_READING));
    c->latest = when->now, c->point[TIME] = R(when->now);
    /* On some small processors a double is a float, which by now is off by a hundredth of a step. */
    if (sizeof(double) < 8 && HAS_LONG_TIME && fabs(when->now) > 1e5 * NAME_TAU) status |= NAME_OUTSIDE;
    if (++c->steps == 0x7FFFFFFFul) c->epoch = next_time(c), c->steps = 0;
    if (TASK_STEPS > 0 && c->point[TIME] > (TASK_STEPS - R(1.5)) * TAU) status |= NAME_OVER;
    return status | when->status | (is_outside(c->point) ? NAME_OUTSIDE : 0);
}

int name_step_from_state(name *c, const real *state, real *controls) {
    timing when = take_time(c, 1);
    int is_sound = has_values(state);
    if (when.gap > 0) remember(c->point, 1);
    for (int i = 0; i < OWN && is_sound; i++) c->point[i] = continued(i, state[i], c->point[i], when.is_first);
    if (when.is_first) forget(c->point);
    take_parameters(c);
    c->is_estimated = 0;
#if NAME_HORIZON
    fill(c->solver.back_offs, 0, ROWS);
#endif
    return finish_step(c, &when, is_sound ? 0 : NAME_BAD_READING | NAME_HELD, controls);
}

int name_step(name *c, const real *values, real *controls) {
#if NAME_OUTPUTS
    timing when = take_time(c, !c->is_estimated);
    int status = 0, begins = when.is_first || !c->is_estimated;
    set_clock(c, c->latest);
    if (!begins && when.gap > 0) status = advance(c, when.gap);
    take_parameters(c);
    if (begins) {
        /* A start that is known holds at the time 0. */
        int is_moved = KNOWS_A_START && when.is_first && when.now > 0 && R(when.now) <= R(EKF_LONGEST_GAP_IN_C) * TAU;
        set_clock(c, is_moved ? 0 : when.now);
        restart(c);
        if (is_moved) status = advance(c, R(when.now));
        begin_silences(c);
    }
    set_clock(c, when.now);
    if (!when.is_late) status |= correct(c, values);
    c->is_estimated = 1;
    return finish_step(c, &when, status, controls);
#else
    return name_step_from_state(c, values, controls);
#endif
}
