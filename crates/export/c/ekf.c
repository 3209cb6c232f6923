/* ---- The estimator: an extended Kalman filter on the states that move and the unknown parameters ----
 *
 * Entry i of the estimate stands at PLACE[i] in the filter's point. The first MOVING entries are states. The disturbances and
 * the delay are the last, and only a robust filter uses them. */

typedef name_filter filter;

enum { SIZE = NAME_ENTRIES, NAMED = SIZE - NAME_DISTURBANCES - (NAME_DISTURBANCES > 0) };

#define USED (NAMED < SIZE && f->is_robust ? (int)SIZE : (int)NAMED)

/* Moves the estimate and its covariance: from the middle of the starts, or by a stride. */
static void move(filter *f, int is_start) {
    void (*times)(const real *, const real *, real *) = is_start ? times_start : times_stride;
    real terms[MOVING + MOVE_TERMS], product[SIZE][MOVING], row[SIZE] = {0};
    (is_start ? estimate_start : estimate_stride)(TABLES(f), f->point, terms);
    for (int j = 0; j < USED; j++) times(terms + MOVING, f->covariance[j], product[j]);
    for (int i = 0; i < MOVING; i++) {
        for (int j = 0; j < USED; j++) f->covariance[i][j] = row[j] = product[j][i];
        times(terms + MOVING, row, f->covariance[i]);
    }
    if (!is_start) add_process_noise(terms + MOVING, (real *)&f->covariance);
    for (int i = 0; i < MOVING; i++) {
        real *x = &f->point[PLACE[i]];
        for (int j = i + 1; j < MOVING; j++) f->covariance[i][j] = f->covariance[j][i];
        for (int j = MOVING; j < USED; j++) f->covariance[j][i] = f->covariance[i][j];
        *x = !is_start && IS_WRAPPED[i] ? *x + wrapped(terms[i] - *x, TURN) : terms[i];
    }
}

/* Forgets all but the past controls, and the parameters that have been given. */
static void begin_again(filter *f) {
    for (int i = 0; i < MOVING; i++) f->point[PLACE[i]] = 0;
    for (int i = 0; i < SIZE; i++) {
        fill(f->covariance[i], 0, SIZE);
        if (f->is_open[i]) f->covariance[i][i] = FIRST_VARIANCE[i];
        if (f->is_open[i] && i >= MOVING) f->point[PLACE[i]] = MIDDLE[i];
    }
    move(f, 1);
#if NAME_DISTURBANCES
    fill(f->named_offsets, 0, NAME_OUTPUTS);
#endif
    for (int i = 0; i < NAME_OUTPUTS; i++) begin_monitor(&f->monitors[i]);
    f->has_moved = 0, f->lag = 0;
}

/* The same for a run before which the controls have had their `start`, or else have always been those in the point. */
static void restart(filter *f, int takes_over) {
    takes_over ? remember_always(f->point) : forget(f->point);
#if NAME_DISTURBANCES
    f->move_noise = R(ROBUST_FIRST_MOVE_NOISE * ROBUST_FIRST_MOVE_NOISE);
    for (int j = 0; j < M; j++) fill(f->history[j], takes_over ? f->point[N + j] : CONTROL_BEFORE[j], DEPTH);
#endif
    begin_again(f);
}

/* Forgets what the sensors have been like. */
static void forget_sensors(filter *f) {
    for (int i = 0; i < NAME_OUTPUTS; i++) begin_monitor(&f->monitors[i]), begin_silence(f->silences[i]);
}

/* Noise never carries the estimate of a state out of its bounds. Clear readings do, unless the equations end there. */
static void confine_states(filter *f, const real *predicted) {
    for (int i = 0; i < OWN && HAS_STATE_BOUNDS; i++) {
        int side = f->point[i] > STATE_BOUNDS[2 * i + 1];
        real bound = STATE_BOUNDS[2 * i + side], sign = side ? 1 : -1, past = sign * (f->point[i] - bound);
        if (!(past > 0)) continue;
        real deviation = predicted ? MATH(sqrt)(at_least(f->covariance[i][i], 0)) : 0;
        int is_noise = predicted && past <= R(EKF_NOISE_OUTSIDE) * deviation && sign * (predicted[i] - bound) <= R(EKF_PREDICTED_OUTSIDE) * deviation;
        if (is_noise || IS_EDGE[2 * i + side]) f->point[i] = bound;
    }
}

/* A gap that is about a whole number of steps is one. What rounding takes from any other is carried over. */
static real whole_steps(filter *f, real steps) {
    real whole = MATH(round)(steps);
    if (whole >= 1 && MATH(fabs)(steps - whole) < R(0.25)) return whole;
    whole = at_least(MATH(round)(steps + f->lag), 0);
    f->lag += steps - whole;
    return whole;
}

/* Begins again if the estimate has overflowed, and gives the status. */
static int recover(filter *f) {
    for (int i = 0; i < USED; i++) {
        if (!(MATH(fabs)(f->point[PLACE[i]] + f->covariance[i][i]) < BY_PRECISION(1e18, 1e150))) {
            restart(f, 0);
            return NAME_MISFIT;
        }
    }
    return 0;
}

/* Moves on by this time, or by the nearest whole steps if the plant has only those. */
static int advance(filter *f, real gap) {
    real steps = gap / TAU, end = f->point[TIME] + gap;
    for (int i = 0; i < NAME_OUTPUTS; i++) f->silences[i][0] += steps;
    if (steps > R(EKF_LONGEST_GAP_IN_C)) {
        f->point[TIME] = end;
        restart(f, 0);
        return 0;
    }
    real whole = IS_STEPPED || NAME_DISTURBANCES > 0 ? whole_steps(f, steps) : 0;
    real strides = IS_STEPPED ? whole * STRIDES : at_least(MATH(ceil)(steps * STRIDES - R(0.01)), 1);
    f->point[TIME + 1] = IS_STEPPED ? TAU / STRIDES : gap / strides;
    for (int stride = 1; stride <= (int)strides; stride++) {
#if NAME_DISTURBANCES
        lay_lines(f);
        move(f, 0);
        for (long step = (stride - 1) * (long)whole / (long)strides; step < stride * (long)whole / (long)strides; step++) remember_controls(f);
#else
        move(f, 0);
#endif
        if (stride % STRIDES == 0) remember(f->point, 0);
        f->point[TIME] += f->point[TIME + 1];
    }
    for (int i = 0; i < USED; i++) {
        real drift = steps * DRIFT[f->is_robust ? NAMED + i : i];
        if (f->is_open[i]) f->covariance[i][i] += at_least(at_most(drift, R(EKF_MOST_VARIANCE) * SCALE[i] - f->covariance[i][i]), 0);
    }
    f->has_moved = 1;
    confine_states(f, 0);
    return recover(f);
}

/* Sets the parameter at this place in the point, which is not estimated from then on. */
static void give(filter *f, int place, real value) {
    f->point[place] = value;
    for (int i = MOVING; i < USED; i++) {
        if (PLACE[i] != place || !f->is_open[i]) continue;
        f->is_open[i] = 0;
        for (int j = 0; j < USED; j++) f->covariance[i][j] = f->covariance[j][i] = 0;
    }
}

/* The square of an entry's scale. A state's grows as it leaves its starts. */
static real scale_of(const filter *f, int i) {
    real away = i < MOVING && !IS_ANGLE[PLACE[i] % N] ? f->point[PLACE[i]] - MIDDLE[i] : 0;
    return f->is_open[i] ? at_least(SCALE[i], away * away / 4) : 0;
}

/* Of an output or, past those, of a constraint. Writes the covariance of each entry with it; and into `terms` its
 * value, its sensor's variance and its slopes. */
static expectation expect(const filter *f, int reading, real *terms, real *product) {
    const real *slopes = terms + 2;
    expectation expected = {0, 0, 0, 0};
    read_off(TABLES(f), reading, f->point, terms);
    fill(product, 0, SIZE);
    for (int i = 0; i < USED; i++) {
        if (slopes[i] == 0) continue;
        for (int j = 0; j < USED; j++) product[j] += slopes[i] * f->covariance[i][j];
        expected.scale += slopes[i] * slopes[i] * scale_of(f, i);
    }
    /* A reading is never taken to be better than round-off allows. */
    real explained = dot(slopes, product, SIZE), rounded = BY_PRECISION(1e-7, 1e-13) * terms[0];
    real least = BY_PRECISION(2e-6, 1e-13) * MATH(fabs)(explained) + rounded * rounded + BY_PRECISION(1e-30, 1e-200);
    expected.value = terms[0], expected.explained = at_least(explained, 0), expected.noise = at_least(terms[1], least);
    return expected;
}

/* Multiplies the covariance by a factor, and adds a share of each entry's scale. */
static void inflate(filter *f, real factor, real share) {
    for (int i = 0; i < USED; i++) {
        real scale = scale_of(f, i), most = i < MOVING ? scale * at_least(share, 1) : scale, *variance = &f->covariance[i][i];
        if (*variance > 0 && *variance < most) {
            real by = MATH(sqrt)(at_most(factor, most / *variance));
            for (int j = 0; j < USED; j++) f->covariance[i][j] *= by, f->covariance[j][i] *= by;
        }
        *variance += at_least(at_most(share * scale * (i < MOVING ? R(EKF_STATE_INFLATION) : R(EKF_PARAMETER_INFLATION)), most - *variance), 0);
    }
}

/* Brings each parameter back into its range, and with it all that is correlated with it. */
static void confine(filter *f) {
    for (int is_last = 0; is_last <= 1; is_last++) {
        for (int i = MOVING; i < USED; i++) {
            real value = f->point[PLACE[i]], inside = within(value, LEAST[i], MOST[i]);
            if (!f->is_open[i] || inside == value) continue;
            if (is_last) f->point[PLACE[i]] = inside;
            for (int j = 0; j < SIZE && !is_last && f->covariance[i][i] > 0; j++) {
                f->point[PLACE[j]] += (inside - value) / f->covariance[i][i] * f->covariance[i][j];
            }
        }
    }
}

/* How far inside each hard bound MPC is to stay, given how well its value can be foreseen. */
static void update_back_offs(filter *f) {
#if NAME_PLANS
    real terms[2 + SIZE], product[SIZE], deviation = 0;
    for (int row = 0, last = 0; row < ROWS; last = ROW_READING[row++]) {
        if (ROW_READING[row] == 0) continue;
        if (ROW_READING[row] != last) deviation = MATH(sqrt)(expect(f, ROW_READING[row], terms, product).explained);
        f->back_offs[row] = is_finite(deviation) ? at_most(R(EKF_BACK_OFF) * deviation / ROW_SIZE[row], R(MPC_MOST_BACK_OFF)) : 0;
    }
#else
    (void)f;
#endif
}

/* A coarse sensor has the noise of its rounding, even if the file states less. */
static expectation expect_reading(const filter *f, int output, real *terms, real *product) {
    expectation own = expect(f, output, terms, product);
    own.noise = at_least(own.noise, at_most(f->fits[output].step * f->fits[output].step / 12, R(WATCHDOG_COARSEST * WATCHDOG_COARSEST) * own.noise));
    return own;
}

/* What the entries that stand still add to an output once the plant has settled, up to a constant. */
static OUTLINED real lasting_effect(const filter *f, int output) {
    const real *row = LASTING_SLOPE + output * (SIZE - (int)MOVING) * (1 + M);
    real sum = 0;
    for (int i = MOVING; i < USED; i++, row += 1 + M) sum += (row[0] + dot(row + 1, f->point + N, M)) * f->point[PLACE[i]];
    return sum;
}

static int take_reading(filter *f, int output, real reading, const real *predicted) {
    real terms[2 + SIZE], product[SIZE];
    innovation_monitor *monitor = &f->monitors[output];
    expectation expected = expect_reading(f, output, terms, product);
    real innovation = OUTPUT_TURN[output] > 0 ? wrapped(reading - expected.value, OUTPUT_TURN[output]) : reading - expected.value;
    if (!is_finite(expected.value + expected.explained + expected.noise)) {
        restart(f, 0);
        return NAME_MISFIT;
    }
    if (!is_finite(innovation * innovation)) return NAME_BAD_READING;
    f->fits[output].unit = MATH(sqrt)(at_least(12 * expected.noise, expected.explained));
    f->fits[output].variance = expected.explained + sensor_noise(monitor, expected.noise);
    f->fits[output].square = at_most(innovation * innovation / f->fits[output].variance, R(MONITOR_OUTLIER * MONITOR_OUTLIER));
#if NAME_DISTURBANCES
    real scale = expected.scale, offset = 0;
    if (f->is_robust) adapt_move_noise(f, f->fits[output].square, expected.explained / f->fits[output].variance);
#endif
    /* The robust filter stands after the trusting one, and has had its readings first. */
    int is_stale = NAME_DISTURBANCES > 0 && !f->is_robust && f[1].monitors[output].repeats > 0;
    int repeats = reading == monitor->reading;
    ruling verdict = judge(monitor, reading, innovation, &expected, f->is_robust, is_stale);
    if (!verdict.is_taken) return 0;
    if (verdict.is_inflated) {
        f->has_drifted = 1;
        inflate(f, verdict.factor, expected.scale > 0 ? verdict.innovation * verdict.innovation / expected.scale : 0);
        expected = expect_reading(f, output, terms, product);
    }
    real lasting_before = repeats ? lasting_effect(f, output) : 0, inverse = 1 / (expected.explained + sensor_noise(monitor, expected.noise));
    for (int i = 0; i < USED; i++) {
        real gain = product[i] * inverse;
        f->point[PLACE[i]] += gain * innovation;
        for (int j = 0; j <= i; j++) f->covariance[j][i] = f->covariance[i][j] -= gain * product[j];
    }
    confine(f);
    confine_states(f, predicted);
    f->fits[output].is_taken = 1, f->fits[output].pull = innovation * expected.explained * inverse;
    f->fits[output].lasting_pull = repeats ? lasting_effect(f, output) - lasting_before : 0;
#if NAME_DISTURBANCES
    if (!f->is_robust) return 0;
    for (int i = NAMED + 2 * M; i < SIZE - 1; i++) offset += terms[2 + i] * f->point[PLACE[i]];
    watch_offset(f, output, offset, expected.noise, scale);
#endif
    return 0;
}

/* Takes a reading of each output, and gives the status. */
static int correct(filter *f, const real *readings) {
    real before[SIZE];
    int status = 0;
    /* The next state will be as uncertain as this one is before its readings. */
    if (f->has_moved) update_back_offs(f);
    for (int i = 0; i < SIZE; i++) before[i] = f->point[PLACE[i]];
    f->has_drifted = 0;
#if NAME_DISTURBANCES
    lay_lines(f);
#endif
    for (int output = 0; output < NAME_OUTPUTS; output++) {
        int has_reading = readings[output] == readings[output];
        f->fits[output].square = f->fits[output].variance = 0, f->fits[output].is_taken = 0;
        if (has_reading) hear(f->silences[output]);
        if (has_reading && !f->fits[output].is_frozen) status |= take_reading(f, output, readings[output], before);
        status |= faults(&f->monitors[output]) | (f->silences[output][0] > silence_limit(f->silences[output]) ? NAME_SILENT : 0);
    }
    /* Where the slopes move with the estimate, its own moves would pass for information. A share of each is given back. */
    for (int i = MOVING; i < USED; i++) {
        real moved = IS_CURVED[i] ? f->point[PLACE[i]] - before[i] : 0;
        f->covariance[i][i] += at_least(at_most(R(EKF_CURVATURE) * moved * moved, SCALE[i] - f->covariance[i][i]), 0);
    }
    status |= recover(f);
    if (!f->has_moved) update_back_offs(f);
#if NAME_DISTURBANCES
    if (f->is_robust) status |= hidden_faults(f);
#endif
    return status;
}
