/* ---- An offset can explain a broken sensor as well as a wrong model. This names the sensor all the same ---- */

/* For what the offsets add to an output. Once that is named, it stays so down to half of the least. */
static void watch_offset(name_filter *f, int output, real offset, real noise, real scale) {
    real least = at_least(R(ROBUST_NAMED_OFFSET * ROBUST_NAMED_OFFSET) * noise, R(ROBUST_NAMED_OFFSET_SHARE * ROBUST_NAMED_OFFSET_SHARE) * scale);
    f->named_offsets[output] = offset * offset > least * (f->named_offsets[output] == 0 ? 1 : R(0.25)) ? offset : 0;
}

/* Gives the status. A load at an end of its range explains no more. */
static int hidden_faults(const name_filter *f) {
    int status = 0;
    for (int i = 0; i < NAME_OUTPUTS; i++) status |= f->named_offsets[i] != 0 ? NAME_MISFIT : 0;
    for (int j = 0, entry = NAME_ENTRIES - 1 - NAME_DISTURBANCES; j < M; j++, entry++) {
        if (f->point[DISTURBANCE + j] <= LEAST[entry] || f->point[DISTURBANCE + j] >= MOST[entry]) status |= NAME_MISFIT;
    }
    return status;
}
