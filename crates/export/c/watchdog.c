/* ---- Whether the controller still sees its plant: which sensors are frozen, and whether the model can stand in for those
 * that are lost. Only a frozen sensor keeps holding the estimate back from where the controls should have taken the plant ---- */

enum { FILTERS = 1 + (NAME_DISTURBANCES > 0) };

#define SENSOR(i) (c->watchdog.sensors[i])

static int is_frozen(const name *c, int i) { return MATH(fabs)(SENSOR(i).held_back) > R(WATCHDOG_HELD_BACK); }

static void begin_watchdog(name *c) {
    for (int i = 0; i < NAME_OUTPUTS; i++) SENSOR(i).reading = SENSOR(i).step = ENDLESS, SENSOR(i).stairs = SENSOR(i).held_back = SENSOR(i).pulled = SENSOR(i).count = 0, begin_silence(SENSOR(i).silence);
    c->watchdog.has_seen = c->watchdog.is_blind = 0;
}

/* Tells the filters which sensors to set aside, and which are coarse. */
static void mark(name *c) {
    for (filter *f = c->filters; f < c->filters + FILTERS; f++) {
        for (int i = 0; i < NAME_OUTPUTS; i++) {
            f->fits[i].is_frozen = (unsigned char)is_frozen(c, i), f->fits[i].step = SENSOR(i).stairs >= R(WATCHDOG_STAIRS) ? SENSOR(i).step : 0;
        }
    }
}

/* Before the filters get these readings. One that has moved is believed again. */
static void screen(name *c, const real *readings) {
    for (int i = 0; i < NAME_OUTPUTS; i++) {
        SENSOR(i).repeats = SENSOR(i).reading == readings[i];
        if (SENSOR(i).repeats || !is_finite(readings[i])) continue;
        SENSOR(i).stairs = at_most(SENSOR(i).stairs + (SENSOR(i).count > 0), R(WATCHDOG_STAIRS));
        SENSOR(i).step = at_most(SENSOR(i).step, MATH(fabs)(readings[i] - SENSOR(i).reading));
        SENSOR(i).reading = readings[i], SENSOR(i).held_back = SENSOR(i).pulled = SENSOR(i).count = 0;
    }
    mark(c);
}

static int is_pushing(const name *c) {
    for (int j = 0; j < M; j++) {
        real control = c->point[N + j];
        if (MATH(fabs)(control - c->watchdog.controls[j]) > R(WATCHDOG_MOVED) * USUAL_SCALE[j]) return 1;
        if ((control == LOWEST[j] || control == HIGHEST[j]) && control != within(0, LOWEST[j], HIGHEST[j])) return 1;
    }
    return 0;
}

/* Adds a repeat's pull, after so much of the earlier ones is kept. */
static void hold_back(name *c, int i, real kept) {
    const filter *last = &c->filters[FILTERS - 1];
    real pull = last->fits[i].pull, unit = last->fits[i].unit;
    unit = SENSOR(i).unit = SENSOR(i).count > 0 ? at_most(SENSOR(i).unit, unit) : unit;
    real creep = is_finite(SENSOR(i).step) || SENSOR(i).count >= R(WATCHDOG_LEARNING_REPEATS) ? last->fits[i].lasting_pull : 0;
    if (is_finite(SENSOR(i).step)) unit = within(SENSOR(i).step, unit, R(WATCHDOG_COARSEST) * unit);
    SENSOR(i).held_back = kept * SENSOR(i).held_back + (pull + creep) / unit, SENSOR(i).pulled = kept * SENSOR(i).pulled + pull;
    SENSOR(i).count = at_most(SENSOR(i).count + 1, R(WATCHDOG_LEARNING_REPEATS));
}

/* Moves the states so that an output changes by this much, in the way that a reading would. */
static void shift_output(filter *f, int output, real by) {
    real terms[2 + SIZE], product[SIZE], explained = expect(f, output, terms, product).explained;
    for (int i = 0; i < MOVING && explained > 0; i++) f->point[PLACE[i]] += by * product[i] / explained;
}

/* Sight comes back at half of the standard deviation at which it was lost. */
static int has_lost_sight(const name *c) {
    real terms[2 + SIZE], product[SIZE], most = c->watchdog.is_blind ? R(0.25) : 1;
    int all_are_long_lost = 1;
    for (int i = 0; i < NAME_OUTPUTS; i++) {
        real share = SENSOR(i).silence[0] / silence_limit(SENSOR(i).silence);
        all_are_long_lost &= share > R(WATCHDOG_MOST_BRIDGED);
        if (c->watchdog.has_seen && !(share > 1)) continue;
        expectation own = expect(&c->filters[FILTERS - 1], i, terms, product);
        real of_scale = R(WATCHDOG_BRIDGED_SHARE * WATCHDOG_BRIDGED_SHARE) * own.scale;
        if (own.explained > most * at_least(of_scale, R(WATCHDOG_BRIDGED_NOISE * WATCHDOG_BRIDGED_NOISE) * own.noise)) return 1;
    }
    return all_are_long_lost;
}

/* After the filters have had the readings. What the repeats of a frozen sensor have taught them is taken back. Gives the status. */
static int review(name *c) {
    const filter *last = &c->filters[FILTERS - 1];
    int counts = FILTERS > 1 || is_pushing(c), has_news = 0, has_frozen = 0, has_heard = 0, all_answer = 1, all_move = 1, status = 0;
    for (int i = 0; i < NAME_OUTPUTS; i++) has_news |= !SENSOR(i).repeats && last->fits[i].is_taken;
    for (int i = 0; i < NAME_OUTPUTS; i++) {
        int was_frozen = is_frozen(c, i);
        if (last->fits[i].is_taken) {
            if (SENSOR(i).repeats && counts) hold_back(c, i, has_news ? R(1 - WATCHDOG_FADING) : 1);
            hear(SENSOR(i).silence), has_heard = 1;
        } else if (last->monitors[i].repeats > 0 && MATH(fabs)(SENSOR(i).held_back) >= 1) {
            /* Its noise has given it away, but only after its repeats had done harm. */
            SENSOR(i).held_back = R(2 * WATCHDOG_HELD_BACK);
        }
        for (int index = 0; index < FILTERS && is_frozen(c, i) && !was_frozen; index++) {
            shift_output(&c->filters[index], i, -SENSOR(i).pulled), has_frozen = 1;
        }
        all_answer &= MATH(fabs)(SENSOR(i).held_back) < 1 || is_frozen(c, i), all_move &= !SENSOR(i).repeats || is_frozen(c, i);
        if (is_frozen(c, i)) status = NAME_BAD_READING;
    }
    for (filter *f = c->filters; f < c->filters + FILTERS; f++) {
        for (int i = MOVING; i < USED; i++) {
            if (has_frozen && f->is_open[i]) f->point[PLACE[i]] = within(f->answered[i], LEAST[i], MOST[i]);
            if (!has_frozen && all_answer) f->answered[i] = f->point[PLACE[i]];
        }
    }
    if (all_move) copy(c->watchdog.controls, c->point + N, M);
    if (has_heard) c->watchdog.has_seen = 1;
    c->watchdog.is_blind = (c->watchdog.is_blind && !has_heard) || has_lost_sight(c);
    return status;
}
