/* ---- The state at the time when the next control will act, after those that are under way ---- */

/* Writes it into `ahead`, unless it overflows. Gives the whole steps of the delay. */
static int predict(const name_filter *f, real *ahead) {
    real point[NAME_FILTER_POINT], before[MOVING], next[MOVING], delay = f->point[DELAY];
    copy(point, f->point, NAME_FILTER_POINT);
    point[TIME + 1] = TAU / STRIDES;
    for (int age = (int)MATH(ceil)(delay); age >= 1; age--) {
        real share = at_most(delay - (real)(age - 1), 1);
        lay_levels(f, point, age);
        for (int i = 0; i < MOVING; i++) before[i] = point[PLACE[i]];
        for (int stride = 0; stride < STRIDES; stride++) {
            predict_stride(TABLES(f), point, next);
            for (int i = 0; i < MOVING; i++) point[PLACE[i]] = next[i];
        }
        for (int i = 0; i < MOVING; i++) {
            point[PLACE[i]] = before[i] + share * (IS_WRAPPED[i] ? wrapped(next[i] - before[i], TURN) : next[i] - before[i]);
        }
    }
    /* Under a dead time that is shorter than stated, the oldest controls have acted already. The newest stands in for longer. */
    for (int i = OWN, age = 0; i < N && delay < 0; i++) {
        age = SOURCE[i] == ORIGIN[i] ? 1 : age + 1;
        if (ORIGIN[i] >= N) point[i] = past(f, ORIGIN[i] - N, at_least((real)age + delay, 1));
    }
    if (are_finite(point, N)) copy(ahead, point, N);
    return (int)at_least(delay, 0);
}
