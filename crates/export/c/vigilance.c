/* ---- What one sensor's errors say: that a reading is wild, that the sensor is noisier than stated, or that the plant
 * has moved away from the estimate. While the model holds, nothing here acts. ---- */

typedef name_vigilance vigilance;

/* What the filter expects of a reading: the variance that comes from the estimate, and that of the sensor. The scale is
 * the square of how far the output moves when the states and the parameters cross their ranges. */
typedef struct {
    real value, explained, noise, scale;
} expectation;

/* Under doubt the estimate is off by about `error` in the output, and its covariance is to grow by `factor`. */
typedef struct {
    int is_taken, is_doubted;
    real error, factor;
} ruling;

/* A plant may start outside its stated starts, so the first reading is believed unless it is absurd. */
#define BEFORE_ANY R(1e3)

static void begin_watch(vigilance *v) {
    static const vigilance FIRST_WATCH = {{0, 0}, BEFORE_ANY, 0, 1, 0, 0, 0, ENDLESS, 0, 1, 0, 0, 0};
    *v = FIRST_WATCH;
}

/* The factor on the stated variance that the sensor's own scatter calls for. */
static real scatter(const vigilance *v) { return at_least(at_most(2 * v->roughness - 4, v->roughness), 1); }

static real sensor_noise(const vigilance *v, real stated) { return stated * scatter(v) * v->distrust; }

/* A noisy sensor with fine steps never repeats itself, unless it has no new reading. */
static int is_repeat(vigilance *v, real reading, real noise) {
    real step = MATH(fabs)(reading - v->reading);
    v->reading = reading;
    if (step > 0) v->finest = at_most(v->finest, step);
    return step == 0 && v->finest < R(0.05) * MATH(sqrt)(noise) && v->roughness > R(0.2) && v->streak == 0;
}

/* Follows two running means of the errors. Gives the one that has drifted furthest, or else 0. */
static real drift_after(vigilance *v, real size) {
    /* Each one's rate, and four of its own standard deviations. */
    static const real MEANS[2][2] = {{R(0.25), R(1.5118578920369088)}, {R(0.03), R(0.4936140387040557)}};
    real worst = 0, drift = 0;
    for (int i = 0; i < 2; i++) {
        v->means[i] += MEANS[i][0] * (within(size, -10, 10) - v->means[i]);
        real excess = MATH(fabs)(v->means[i]) / MEANS[i][1];
        if (excess > 1 && excess > worst) worst = excess, drift = v->means[i];
        if (excess > 1) v->means[i] *= R(0.3) / excess;
    }
    return drift;
}

static ruling judge(vigilance *v, real reading, real error, const expectation *expected) {
    ruling verdict = {0, 0, 0, 0};
    if (is_repeat(v, reading, expected->noise) && expected->scale > 0) {
        v->repeats += v->repeats < 1000;
        return verdict;
    }
    v->repeats = 0;
    real variance = expected->explained + sensor_noise(v, expected->noise), deviation = MATH(sqrt)(variance);
    real own = expected->explained + scatter(v) * expected->noise, size = error / deviation, sign = error < 0 ? -1 : 1;
    int is_absurd = error * error > 64 * (expected->scale + variance) && expected->scale > 0;
    int is_wild = is_absurd || size * size > 25 * at_least(v->recent, 1), is_repeated = is_absurd && reading == v->wild;
    v->streak = !is_wild ? 0 : v->streak * error > 0 ? v->streak + sign : sign;
    if (is_wild) v->wild = reading;
    if (MATH(fabs)(v->streak) <= 1 && !is_absurd) {
        /* Noise changes the error from one reading to the next, where a wrong estimate hardly does. */
        real change = R(0.5) * (error - v->last_error) * (error - v->last_error) / own;
        real surplus = (at_most(change, 20) - 1) / at_least(2 * expected->explained / own, 1);
        v->roughness += R(0.05) * (scatter(v) * (1 + surplus) - v->roughness);
    }
    if (is_wild && (is_repeated || MATH(fabs)(v->streak) < (is_absurd ? 20 : 3))) return verdict;

    v->recent = (v->recent == BEFORE_ANY ? 1 : v->recent) * R(0.8) + R(0.2) * at_most(size * size, 900);
    real drift = drift_after(v, size);
    int is_far = MATH(fabs)(size) > 5, is_off = is_far || drift != 0;
    v->drifts += R(0.02) * ((real)is_off - v->drifts);
    v->misfits = v->drifts > (v->misfits ? R(0.03) : R(0.2));
    v->streak = 0, v->last_error = is_far ? 0 : error;
    v->swings *= R(0.98), v->distrust = at_least(v->distrust * R(0.995), 1);
    verdict.is_taken = 1;
    if (!is_off) return verdict;

    verdict.error = is_far ? error : drift * deviation;
    if (v->swings * verdict.error <= 0) v->swings = (verdict.error < 0 ? -1 : 1) * (MATH(fabs)(v->swings) + 1);
    /* A plant that jumps leaves errors of one sign. Errors that swing come from the loop: a quicker estimate feeds them. */
    verdict.is_doubted = MATH(fabs)(v->swings) <= R(1.5);
    if (!verdict.is_doubted) v->distrust = at_most(2 * v->distrust, 1000);
    verdict.factor = within(2 * size * size, 2, 10);
    return verdict;
}

static int troubles(const vigilance *v) {
    return (v->streak != 0 || v->repeats >= 24 ? NAME_BAD_READING : 0) | (v->roughness > 6 || v->misfits ? NAME_MISFIT : 0);
}
