/* ---- What one sensor's innovations say: that a reading is an outlier, that the sensor is noisier than stated, or that the plant
 * has moved away from the estimate. While the model holds, nothing here acts. ---- */

typedef name_vigilance innovation_monitor;

/* What the filter expects of a reading: the variance that comes from the estimate, and that of the sensor. The scale is
 * the square of how far the output moves when the states and the parameters cross their ranges. */
typedef struct {
    real value, explained, noise, scale;
} expectation;

/* If it is to be inflated, the estimate is off by about `innovation` in the output, and its covariance is to grow by `factor`. */
typedef struct {
    int is_taken, is_inflated;
    real innovation, factor;
} ruling;

/* The first reading is believed unless it is absurd. */
static void begin_monitor(innovation_monitor *v) {
    static const innovation_monitor FIRST_MONITOR = {{0, 0}, R(MONITOR_FIRST_SQUARE), 0, 1, 0, 0, 0, ENDLESS, 0, 1, 0, 0, 0};
    *v = FIRST_MONITOR;
}

/* The factor on the stated variance that the sensor's own scatter calls for. */
static real scatter(const innovation_monitor *v) {
    return at_least(at_most(2 * v->roughness - R(2 * MONITOR_TRUSTED_SCATTER - 1), v->roughness), 1);
}

static real sensor_noise(const innovation_monitor *v, real stated) { return stated * scatter(v) * v->distrust; }

/* A noisy sensor with fine steps never repeats itself, unless it has no new reading. */
static int is_repeat(innovation_monitor *v, real reading, real noise) {
    real step = MATH(fabs)(reading - v->reading);
    v->reading = reading;
    if (step > 0) v->finest = at_most(v->finest, step);
    return step == 0 && v->finest < R(MONITOR_FINE_STEP) * MATH(sqrt)(noise) && v->roughness > R(MONITOR_LEAST_SCATTER) && v->streak == 0;
}

/* Follows two running means of the innovations. Gives the one that has drifted furthest, or else 0. */
static real drift_after(innovation_monitor *v, real size) {
    real worst = 0, drift = 0;
    for (int i = 0; i < 2; i++) {
        v->means[i] += MEAN_RATE[i] * (within(size, R(-2 * MONITOR_OUTLIER), R(2 * MONITOR_OUTLIER)) - v->means[i]);
        real excess = MATH(fabs)(v->means[i]) / MEAN_LIMIT[i];
        if (excess > 1 && excess > worst) worst = excess, drift = v->means[i];
        if (excess > 1) v->means[i] *= R(MONITOR_AFTER_DRIFT) / excess;
    }
    return drift;
}

/* A robust filter has its own explanation for a loop that swings. Another filter may have found that the reading `is_stale`. */
static ruling judge(innovation_monitor *v, real reading, real innovation, const expectation *expected, int is_robust, int is_stale) {
    ruling verdict = {0, 0, 0, 0};
    if ((is_repeat(v, reading, expected->noise) || is_stale) && expected->scale > 0) {
        v->repeats += v->repeats < 1000;
        return verdict;
    }
    v->repeats = 0;
    real variance = expected->explained + sensor_noise(v, expected->noise), deviation = MATH(sqrt)(variance);
    real own = expected->explained + scatter(v) * expected->noise, size = innovation / deviation, sign = innovation < 0 ? -1 : 1;
    int is_absurd = innovation * innovation > R(MONITOR_ABSURD * MONITOR_ABSURD) * (expected->scale + variance) && expected->scale > 0;
    int is_outlier = is_absurd || size * size > R(MONITOR_OUTLIER * MONITOR_OUTLIER) * at_least(v->recent, 1);
    int is_repeated = is_absurd && reading == v->outlier;
    v->streak = !is_outlier ? 0 : v->streak * innovation > 0 ? v->streak + sign : sign;
    if (is_outlier) v->outlier = reading;
    if (MATH(fabs)(v->streak) <= 1 && !is_absurd) {
        /* Noise changes the innovation from one reading to the next, where a wrong estimate hardly does. */
        real change = R(0.5) * (innovation - v->last_innovation) * (innovation - v->last_innovation) / own;
        real surplus = (at_most(change, R(MONITOR_MOST_SCATTER)) - 1) / at_least(2 * expected->explained / own, 1);
        v->roughness += R(MONITOR_SCATTER_RATE) * (scatter(v) * (1 + surplus) - v->roughness);
    }
    real patience = is_absurd ? R(MONITOR_ABSURD_PATIENCE) : R(MONITOR_OUTLIER_PATIENCE);
    if (is_outlier && (is_repeated || MATH(fabs)(v->streak) < patience)) return verdict;

    v->recent = (v->recent == R(MONITOR_FIRST_SQUARE) ? 1 : v->recent) * R(1 - MONITOR_SQUARE_RATE) +
                R(MONITOR_SQUARE_RATE) * at_most(size * size, R(MONITOR_MOST_SQUARE));
    real drift = drift_after(v, size);
    int is_far = MATH(fabs)(size) > R(MONITOR_OUTLIER), is_off = is_far || drift != 0;
    v->drifts += R(MONITOR_MISFIT_RATE) * ((real)is_off - v->drifts);
    v->misfits = v->drifts > (v->misfits ? R(MONITOR_MISFIT_UNTIL) : R(MONITOR_MISFIT_FROM));
    v->streak = 0, v->last_innovation = is_far ? 0 : innovation;
    v->swings *= R(1 - MONITOR_SWING_RATE), v->distrust = at_least(v->distrust * R(1 - MONITOR_DISTRUST_RATE), 1);
    verdict.is_taken = 1;
    if (!is_off) return verdict;

    verdict.innovation = is_far ? innovation : drift * deviation;
    if (v->swings * verdict.innovation <= 0) v->swings = (verdict.innovation < 0 ? -1 : 1) * (MATH(fabs)(v->swings) + 1);
    /* A plant that jumps leaves innovations of one sign. Those that swing come from the loop: a quicker estimate feeds them. */
    verdict.is_inflated = MATH(fabs)(v->swings) <= R(MONITOR_SWINGS) || is_robust;
    if (!verdict.is_inflated) v->distrust = at_most(R(MONITOR_DISTRUST) * v->distrust, R(MONITOR_MOST_DISTRUST));
    verdict.factor = within(R(MONITOR_LEAST_INFLATION) * size * size, R(MONITOR_LEAST_INFLATION), R(MONITOR_MOST_INFLATION));
    return verdict;
}

static int faults(const innovation_monitor *v) {
    return (v->streak != 0 || v->repeats >= (int)MONITOR_STUCK_AFTER ? NAME_BAD_READING : 0) |
           (v->roughness > R(MONITOR_NAMED_SCATTER) || v->misfits ? NAME_MISFIT : 0);
}
