/* ---- A device's actuators: their controls act late, by a delay that is estimated, and never exactly ----
 *
 * After the delay, a filter's point has two variances for each actuator, and then a straight line for each past control in use. */

enum { VARIANCES = DELAY + 1, LINES = VARIANCES + 2 * M, DEPTH = NAME_PAST_CONTROLS };

/* A control so many steps ago, between the steps too. At the age 0 it is the one in the point. */
static real past(const name_filter *f, int control, real age) {
    age = at_least(age, 0);
    int whole = age < DEPTH - 1 ? (int)age : DEPTH - 1;
    real newer = whole > 0 ? f->history[control][whole - 1] : f->point[N + control];
    return newer + (age - (real)whole) * (f->history[control][whole] - newer);
}

/* Sets each tap in a point to its control as it was so many steps earlier still. */
static void lay_levels(const name_filter *f, real *point, int earlier) {
    for (int tap = 0; tap < TAPS; tap++) {
        point[LINES + 2 * tap] = past(f, TAP_CONTROL[tap], (real)(TAP_AGE[tap] + earlier)), point[LINES + 2 * tap + 1] = 0;
    }
}

/* Lays each tap's line through its value at the estimated delay, as steep as the secant across that estimate's standard
 * deviation. What the line misses there counts as the actuator's error, and so does a share of its recent move. */
static void lay_lines(name_filter *f) {
    if (!f->is_robust) {
        lay_levels(f, f->point, 0);
        return;
    }
    real delay = f->point[DELAY], reach = MATH(sqrt)(at_least(f->covariance[NAME_ENTRIES - 1][NAME_ENTRIES - 1], R(0.25)));
    for (int j = 0; j < M; j++) {
        real noise = R(ROBUST_ACTUATOR_NOISE) * CONTROL_SCALE[j];
        f->point[VARIANCES + 2 * j] = noise * noise, f->point[VARIANCES + 2 * j + 1] = 0;
    }
    for (int tap = 0; tap < TAPS; tap++) {
        int j = TAP_CONTROL[tap];
        real age = (real)TAP_AGE[tap] + delay, newer = at_least(age - reach, 0), older = at_most(age + reach, DEPTH), sum = 0;
        real before = past(f, j, older), value = past(f, j, age), slope = older > newer ? (before - past(f, j, newer)) / (older - newer) : 0;
        f->point[LINES + 2 * tap] = value - slope * delay, f->point[LINES + 2 * tap + 1] = slope;
        for (int k = 0; k < DEPTH; k++) sum += f->history[j][k];
        real missed = before - value - slope * (older - age), moved = value - sum / (real)DEPTH;
        for (int i = 0; i < 2; i++) f->point[VARIANCES + 2 * j + i] += missed * missed + f->move_noise * moved * moved;
    }
}

/* Lets the noise of the moves follow an innovation's square, which is 1 in the mean if that noise is right. The estimate has
 * this share in the innovation's variance. */
static void adapt_move_noise(name_filter *f, real square, real share) {
    real of_moves = 0;
    for (int j = 0; j < M; j++) of_moves = at_least(of_moves, f->point[VARIANCES + 2 * j + 1] / f->point[VARIANCES + 2 * j]);
    f->move_noise = within(f->move_noise * (1 + R(ROBUST_MOVE_NOISE_RATE) * share * of_moves * (square - 1)),
                           R(ROBUST_LEAST_MOVE_NOISE * ROBUST_LEAST_MOVE_NOISE), R(ROBUST_MOST_MOVE_NOISE * ROBUST_MOST_MOVE_NOISE));
}

/* Moves the history on by a step with the controls in the point. */
static void remember_controls(name_filter *f) {
    for (int j = 0; j < M; j++) {
        for (int k = DEPTH - 1; k > 0; k--) f->history[j][k] = f->history[j][k - 1];
        f->history[j][0] = f->point[N + j];
    }
}
