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

int name_set_parameter(name *c, int parameter, real value) {
    if (parameter < 0 || parameter >= P || !is_finite(value)) return NAME_BAD_READING;
    c->wanted[parameter] = value, c->is_given[parameter] = 1;
    return 0;
}

int name_set_time(name *c, real t) {
    if (!is_finite(t)) return NAME_BAD_READING;
    c->epoch = t, c->steps = 0;
    return 0;
}

int name_set_controls(name *c, const real *controls) {
    if (!are_finite(controls, M)) return NAME_BAD_READING;
    copy(c->point + N, controls, M);
    return 0;
}

static real next_time(const name *c) { return c->epoch + (real)c->steps * TAU; }

static int is_first_step(const name *c) { return !c->has_begun || (next_time(c) == 0 && c->point[TIME] > 0); }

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
static int finish_step(name *c, int status, real *controls) {
    real point[W];
    int is_first = is_first_step(c);
    /* An angle that keeps turning would lose its digits. */
    for (int i = 0; i < N && N == OWN; i++) {
        if (IS_ANGLE[i] && MATH(fabs)(c->point[i]) > 100) c->point[i] = wrapped(c->point[i], TURN);
    }
    copy(point, c->point, W);
    c->point[TIME] = next_time(c);
#if NAME_HORIZON
    if (is_first) c->planner.has_plan = 0;
    if (!(status & NAME_HELD)) status |= look_ahead(&c->planner, point, c->point + W);
#else
    real reference[P + 1];
    copy(reference, c->point + W, P);
    reference[P] = at_most(c->point[TIME], LATEST);
    if (!(status & NAME_HELD)) act(point, reference, NEWTON_STEPS);
#endif
    if (!are_finite(point + N, M)) status |= NAME_HELD;
    for (int j = 0; j < M; j++) {
        controls[j] = c->point[N + j] = within(status & NAME_HELD ? c->point[N + j] : point[N + j], LOWEST[j], HIGHEST[j]);
    }
    /* A run begins with its first state that is finite. */
    c->has_begun = !(is_first && (status & NAME_HELD) && (status & NAME_BAD_READING));
    if (++c->steps == 0x7FFFFFFFul) c->epoch = next_time(c), c->steps = 0;
    if (TASK_STEPS > 0 && next_time(c) > (TASK_STEPS - R(0.5)) * TAU) status |= NAME_OVER;
    return status | (is_outside(c->point) ? NAME_OUTSIDE : 0);
}

int name_step_from_state(name *c, const real *state, real *controls) {
    int is_first = is_first_step(c), is_sound = are_finite(state, OWN);
    remember(c->point, 1);
    for (int i = 0; i < OWN && is_sound; i++) {
        real *x = &c->point[i];
        *x = IS_ANGLE[i] && !is_first && MATH(fabs)(state[i] - *x) > TURN / 2 ? *x + wrapped(state[i] - *x, TURN) : state[i];
    }
    if (is_first) forget(c->point);
    take_parameters(c);
    c->is_estimated = 0;
#if NAME_HORIZON
    fill(c->planner.margins, 0, ROWS);
#endif
    return finish_step(c, is_sound ? 0 : NAME_BAD_READING | NAME_HELD, controls);
}

int name_step(name *c, const real *values, real *controls) {
#if NAME_OUTPUTS
    real now = next_time(c), before = c->point[TIME], gap = now - before;
    int status = 0, is_first = is_first_step(c) || !c->is_estimated;
    /* A time that has not moved on counts as one step later. */
    int is_usual = c->steps > 0 || gap <= 0 || MATH(fabs)(gap - TAU) < R(1e-6) * TAU + BY_PRECISION(3e-7, 0) * MATH(fabs)(now);
    if (!is_first) status = advance(c, is_usual ? TAU : gap);
    c->point[TIME] = now;
    take_parameters(c);
    if (is_first) begin_estimate(c);
    status |= correct(c, values);
    c->point[TIME] = before, c->is_estimated = 1;
    return finish_step(c, status, controls);
#else
    return name_step_from_state(c, values, controls);
#endif
}
