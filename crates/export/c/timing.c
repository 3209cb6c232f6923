/* ---- The time, which is kept in double precision: a float would not tell one step from the next after some hours ---- */

/* A step's time, the time that has passed since the last, whether it begins a run, and whether it is set aside as late. */
typedef struct {
    double now;
    real gap;
    int is_first, is_late, status;
} timing;

static double next_time(const name *c) { return c->epoch + (double)c->steps * NAME_TAU; }

/* Whether the next step is the first of a run. So is one at which the time is back at 0. */
static int begins_a_run(const name *c) { return !c->has_begun || (next_time(c) == 0 && c->latest > 0); }

/* The plant's functions add these entries up again in double precision, if its time has no end. */
static void set_clock(real *point, double t) {
    point[TIME] = HAS_LONG_TIME ? 0 : R(t);
    if (HAS_LONG_TIME) point[TIME + 2] = R(t), point[TIME + 3] = R(t - (double)R(t));
}

/* Whether two times are a step apart, as far as they can show. They may have come through floats. */
static int is_one_step(double from, double to) {
    int are_floats = (double)(float)from == from && (double)(float)to == to;
    return fabs(to - from - NAME_TAU) < 1e-6 * NAME_TAU + (NAME_IS_SINGLE && are_floats ? 3e-7 * fabs(to) : 0);
}

/* A state is answered whatever its time, as there is no estimate that it could spoil. */
static timing take_time(name *c, int is_state) {
    timing own = {next_time(c), TAU, 0, 0, 0};
    int late_steps = c->late_steps + 1;
    own.is_first = begins_a_run(c), c->late_steps = 0;
    if (own.is_first || c->steps > 0 || is_one_step(c->latest, own.now)) return own;
    own.gap = R(own.now - c->latest);
    if (own.gap >= R(1e-6) * TAU) return own;
    if (own.gap <= R(-1e-6) * TAU) {
        own.status = NAME_LATE, own.is_late = !is_state && late_steps < MOST_LATE;
        if (late_steps == 1) c->late_since = own.now;
        own.gap = TAU + at_least(R(own.now - c->late_since), 0);
        if (!own.is_late) return own;
        c->late_steps = (unsigned char)late_steps;
    }
    own.now = c->epoch = c->latest, own.gap = 0;
    return own;
}
