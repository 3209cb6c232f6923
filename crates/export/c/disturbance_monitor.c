/* ---- A disturbance can explain a broken sensor as well as a real load. This names the sensor all the same ---- */

/* For a reading that has moved the estimate of its output by `pull`, from a sensor with the variance `noise`. */
static void watch_repeats(name_filter *f, int output, real reading, real pull, real noise) {
    real finest = f->monitors[output].finest, step = at_least(MATH(sqrt)(12 * noise), is_finite(finest) ? finest : 0);
    int is_repeat = f->hidden[output].reading == reading;
    f->hidden[output].reading = reading;
    f->hidden[output].repeats = is_repeat ? at_most(f->hidden[output].repeats + 1, R(MONITOR_STUCK_AFTER)) : 0;
    f->hidden[output].held_back = is_repeat ? f->hidden[output].held_back + pull / step : 0;
}

/* For what the offsets add to an output. Once that is named, it stays so down to half of the least. */
static void watch_offset(name_filter *f, int output, real offset, real noise, real scale) {
    real least = at_least(R(ROBUST_NAMED_OFFSET * ROBUST_NAMED_OFFSET) * noise, R(ROBUST_NAMED_OFFSET_SHARE * ROBUST_NAMED_OFFSET_SHARE) * scale);
    f->hidden[output].offset = offset * offset > least * (f->hidden[output].offset == 0 ? 1 : R(0.25)) ? offset : 0;
}

/* Gives the status. A load at an end of its range explains no more. */
static int hidden_faults(const name_filter *f) {
    int status = 0;
    for (int i = 0; i < NAME_OUTPUTS; i++) {
        int is_unmoved = f->hidden[i].repeats >= R(MONITOR_STUCK_AFTER) && MATH(fabs)(f->hidden[i].held_back) > R(ROBUST_HELD_BACK);
        status |= (is_unmoved ? NAME_BAD_READING : 0) | (f->hidden[i].offset != 0 ? NAME_MISFIT : 0);
    }
    for (int j = 0, entry = NAME_ENTRIES - 1 - NAME_DISTURBANCES; j < M; j++, entry++) {
        if (f->point[DISTURBANCE + j] <= LEAST[entry] || f->point[DISTURBANCE + j] >= MOST[entry]) status |= NAME_MISFIT;
    }
    return status;
}
