/* ---- The estimator: an extended Kalman filter on the states that move and the unknown parameters ----
 *
 * Entry i of the estimate stands at PLACE[i] in the controller's point. The first MOVING entries are states. */

enum { SIZE = NAME_ENTRIES };

/* Moves the estimate and its covariance: from the middle of the starts, or by a stride. */
static void move(name *c, int is_start) {
    void (*times)(const real *, const real *, real *) = is_start ? times_start : times_stride;
    real terms[MOVING + MOVE_TERMS], product[SIZE][MOVING], row[SIZE];
    (is_start ? estimate_start : estimate_stride)(c->point, terms);
    for (int j = 0; j < SIZE; j++) times(terms + MOVING, c->covariance[j], product[j]);
    for (int i = 0; i < MOVING; i++) {
        for (int j = 0; j < SIZE; j++) c->covariance[i][j] = row[j] = product[j][i];
        times(terms + MOVING, row, c->covariance[i]);
    }
    if (!is_start) add_process_noise(terms + MOVING, (real *)&c->covariance);
    for (int i = 0; i < MOVING; i++) {
        real *x = &c->point[PLACE[i]];
        for (int j = i + 1; j < MOVING; j++) c->covariance[i][j] = c->covariance[j][i];
        for (int j = MOVING; j < SIZE; j++) c->covariance[j][i] = c->covariance[i][j];
        *x = !is_start && IS_WRAPPED[i] ? *x + wrapped(terms[i] - *x, TURN) : terms[i];
    }
}

/* Forgets all but the parameters that have been given. */
static void restart(name *c) {
    fill(c->point, 0, N);
    forget(c->point);
    for (int i = 0; i < SIZE; i++) {
        fill(c->covariance[i], 0, SIZE);
        if (c->is_open[i]) c->covariance[i][i] = FIRST_VARIANCE[i];
        if (c->is_open[i] && i >= MOVING) c->point[PLACE[i]] = MIDDLE[i];
    }
    move(c, 1);
    for (int i = 0; i < NAME_OUTPUTS; i++) begin_monitor(&c->monitors[i]);
    c->has_moved = 0, c->lag = 0;
}

/* Noise never carries the estimate of a state out of its bounds. Clear readings do, unless the equations end there. */
static void confine_states(name *c, const real *predicted) {
    for (int i = 0; i < OWN && HAS_STATE_BOUNDS; i++) {
        int side = c->point[i] > STATE_BOUNDS[2 * i + 1];
        real bound = STATE_BOUNDS[2 * i + side], sign = side ? 1 : -1, past = sign * (c->point[i] - bound);
        if (!(past > 0)) continue;
        real deviation = predicted ? MATH(sqrt)(at_least(c->covariance[i][i], 0)) : 0;
        int is_noise = predicted && past <= R(EKF_NOISE_OUTSIDE) * deviation && sign * (predicted[i] - bound) <= R(EKF_PREDICTED_OUTSIDE) * deviation;
        if (is_noise || IS_EDGE[2 * i + side]) c->point[i] = bound;
    }
}

/* A gap that is about a whole number of steps is one. What rounding takes from any other is carried over. */
static real whole_steps(name *c, real steps) {
    real whole = MATH(round)(steps);
    if (whole >= 1 && MATH(fabs)(steps - whole) < R(0.25)) return whole;
    whole = at_least(MATH(round)(steps + c->lag), 0);
    c->lag += steps - whole;
    return whole;
}

/* Begins again if the estimate has overflowed, and gives the status. */
static int recover(name *c) {
    for (int i = 0; i < SIZE; i++) {
        if (!(MATH(fabs)(c->point[PLACE[i]] + c->covariance[i][i]) < BY_PRECISION(1e18, 1e150))) {
            restart(c);
            return NAME_MISFIT;
        }
    }
    return 0;
}

/* Moves on by this time, or by the nearest whole steps if the plant has only those. */
static int advance(name *c, real gap) {
    real steps = gap / TAU, end = c->point[TIME] + gap;
    for (int i = 0; i < NAME_OUTPUTS; i++) c->silences[i][0] += steps;
    if (steps > R(EKF_LONGEST_GAP_IN_C)) {
        c->point[TIME] = end;
        restart(c);
        return 0;
    }
    real strides = IS_STEPPED ? whole_steps(c, steps) * STRIDES : at_least(MATH(ceil)(steps * STRIDES - R(0.01)), 1);
    c->point[TIME + 1] = IS_STEPPED ? TAU / STRIDES : gap / strides;
    for (int stride = 1; stride <= (int)strides; stride++) {
        move(c, 0);
        if (stride % STRIDES == 0) remember(c->point, 0);
        c->point[TIME] += c->point[TIME + 1];
    }
    for (int i = 0; i < SIZE; i++) {
        if (c->is_open[i]) c->covariance[i][i] += at_least(at_most(steps * DRIFT[i], R(EKF_MOST_VARIANCE) * SCALE[i] - c->covariance[i][i]), 0);
    }
    c->has_moved = 1;
    confine_states(c, 0);
    return recover(c);
}

/* Stops estimating the parameter at this place in the point. */
static void close_entry(name *c, int place) {
    for (int i = MOVING; i < SIZE; i++) {
        if (PLACE[i] != place || !c->is_open[i]) continue;
        c->is_open[i] = 0;
        for (int j = 0; j < SIZE; j++) c->covariance[i][j] = c->covariance[j][i] = 0;
    }
}

/* The square of an entry's scale. A state's grows as it leaves its starts. */
static real scale_of(const name *c, int i) {
    real away = i < MOVING && !IS_ANGLE[PLACE[i] % N] ? c->point[PLACE[i]] - MIDDLE[i] : 0;
    return c->is_open[i] ? at_least(SCALE[i], away * away / 4) : 0;
}

/* Of an output or, past those, of a constraint. Writes the covariance of each entry with it. */
static expectation expect(const name *c, int reading, real *product) {
    real terms[2 + SIZE], *slopes = terms + 2;
    expectation expected = {0, 0, 0, 0};
    read_off(reading, c->point, terms);
    fill(product, 0, SIZE);
    for (int i = 0; i < SIZE; i++) {
        if (slopes[i] == 0) continue;
        for (int j = 0; j < SIZE; j++) product[j] += slopes[i] * c->covariance[i][j];
        expected.scale += slopes[i] * slopes[i] * scale_of(c, i);
    }
    /* A reading is never taken to be better than round-off allows. */
    real explained = dot(slopes, product, SIZE), rounded = BY_PRECISION(1e-7, 1e-13) * terms[0];
    real least = BY_PRECISION(2e-6, 1e-13) * MATH(fabs)(explained) + rounded * rounded + BY_PRECISION(1e-30, 1e-200);
    expected.value = terms[0], expected.explained = at_least(explained, 0), expected.noise = at_least(terms[1], least);
    return expected;
}

/* Multiplies the covariance by a factor, and adds a share of each entry's scale. */
static void inflate(name *c, real factor, real share) {
    for (int i = 0; i < SIZE; i++) {
        real scale = scale_of(c, i), most = i < MOVING ? scale * at_least(share, 1) : scale, *variance = &c->covariance[i][i];
        if (*variance > 0 && *variance < most) {
            real by = MATH(sqrt)(at_most(factor, most / *variance));
            for (int j = 0; j < SIZE; j++) c->covariance[i][j] *= by, c->covariance[j][i] *= by;
        }
        *variance += at_least(at_most(share * scale * (i < MOVING ? R(EKF_STATE_INFLATION) : R(EKF_PARAMETER_INFLATION)), most - *variance), 0);
    }
}

/* Brings each parameter back into its range, and with it all that is correlated with it. */
static void confine(name *c) {
    for (int is_last = 0; is_last <= 1; is_last++) {
        for (int i = MOVING; i < SIZE; i++) {
            real value = c->point[PLACE[i]], inside = within(value, RANGE_LOW[PLACE[i] - W], RANGE_HIGH[PLACE[i] - W]);
            if (!c->is_open[i] || inside == value) continue;
            if (is_last) c->point[PLACE[i]] = inside;
            for (int j = 0; j < SIZE && !is_last && c->covariance[i][i] > 0; j++) {
                c->point[PLACE[j]] += (inside - value) / c->covariance[i][i] * c->covariance[i][j];
            }
        }
    }
}

/* How far inside each hard bound MPC is to stay, given how well its value can be foreseen. */
static void update_back_offs(name *c) {
#if NAME_HORIZON
    real product[SIZE], deviation = 0;
    for (int row = 0, last = 0; row < ROWS; last = ROW_READING[row++]) {
        if (ROW_READING[row] == 0) continue;
        if (ROW_READING[row] != last) deviation = MATH(sqrt)(expect(c, ROW_READING[row], product).explained);
        c->solver.back_offs[row] = is_finite(deviation) ? at_most(R(EKF_BACK_OFF) * deviation / ROW_SIZE[row], R(MPC_MOST_BACK_OFF)) : 0;
    }
#else
    (void)c;
#endif
}

static int take_reading(name *c, int output, real reading, const real *predicted) {
    real product[SIZE];
    innovation_monitor *monitor = &c->monitors[output];
    expectation expected = expect(c, output, product);
    real innovation = OUTPUT_TURN[output] > 0 ? wrapped(reading - expected.value, OUTPUT_TURN[output]) : reading - expected.value;
    if (!is_finite(expected.value + expected.explained + expected.noise)) {
        restart(c);
        return NAME_MISFIT;
    }
    if (!is_finite(innovation * innovation)) return NAME_BAD_READING;
    ruling verdict = judge(monitor, reading, innovation, &expected);
    if (!verdict.is_taken) return 0;
    if (verdict.is_inflated) {
        inflate(c, verdict.factor, expected.scale > 0 ? verdict.innovation * verdict.innovation / expected.scale : 0);
        expected = expect(c, output, product);
    }
    real inverse = 1 / (expected.explained + sensor_noise(monitor, expected.noise));
    for (int i = 0; i < SIZE; i++) {
        real gain = product[i] * inverse;
        c->point[PLACE[i]] += gain * innovation;
        for (int j = 0; j <= i; j++) c->covariance[j][i] = c->covariance[i][j] -= gain * product[j];
    }
    confine(c);
    confine_states(c, predicted);
    return 0;
}

/* Takes a reading of each output, and gives the status. */
static int correct(name *c, const real *readings) {
    real before[SIZE];
    int status = 0;
    /* The next state will be as uncertain as this one is before its readings. */
    if (c->has_moved) update_back_offs(c);
    for (int i = 0; i < SIZE; i++) before[i] = c->point[PLACE[i]];
    for (int output = 0; output < NAME_OUTPUTS; output++) {
        int has_reading = readings[output] == readings[output];
        if (has_reading) status |= take_reading(c, output, readings[output], before);
        status |= faults(&c->monitors[output]) | watch_silence(c->silences[output], has_reading);
    }
    /* Where the slopes move with the estimate, its own moves would pass for information. A share of each is given back. */
    for (int i = MOVING; i < SIZE; i++) {
        real moved = IS_CURVED[i] ? c->point[PLACE[i]] - before[i] : 0;
        c->covariance[i][i] += at_least(at_most(R(EKF_CURVATURE) * moved * moved, SCALE[i] - c->covariance[i][i]), 0);
    }
    status |= recover(c);
    if (!c->has_moved) update_back_offs(c);
    return status;
}
